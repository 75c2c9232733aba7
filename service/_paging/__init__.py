"""Sends the events that the operator's rules choose to webhooks and to Alertmanager."""
