"""From the store's feeds to those who follow them."""
