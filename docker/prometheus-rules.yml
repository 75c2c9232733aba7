# Alerts about the service itself, for Prometheus's `rule_files`. They expect the scrape job to be named
# "hinkley", with one job for each deployment. What is read from Redis is the same on every node, hence `max`.
groups:
  - name: hinkley
    rules:
      - alert: HinkleyDown
        expr: absent(up{job="hinkley"} == 1)
        for: 1m
        labels: {severity: major}
        annotations:
          summary: No Hinkley node answers, so nobody is monitored.
      - alert: HinkleyNodeDown
        expr: up{job="hinkley"} == 0 and on (job) max by (job) (up) == 1
        for: 5m
        labels: {severity: minor}
        annotations:
          summary: "{{ $labels.instance }} does not answer; other nodes do."
      - alert: HinkleyStoresNothing
        expr: max by (job, code) (max_over_time(hinkley_trouble{code=~"redis_unavailable|redis_full"}[1m])) == 1
        for: 90s
        labels: {severity: major}
        annotations:
          summary: "Samples are refused, so nobody is monitored: {{ $labels.code }}."
      - alert: HinkleyInTrouble
        expr: max by (job, code) (hinkley_trouble{code!~"redis_unavailable|redis_full"}) == 1
        for: 2m
        labels: {severity: major}
        annotations:
          summary: "{{ $labels.code }}: /v1/status says more."
      - alert: HinkleySegmentationBehind
        expr: max by (job) (hinkley_queue_age_seconds{queue="buffers"}) > 120
        for: 10m
        labels: {severity: minor}
        annotations:
          summary: Live buffers wait for minutes; add workers.
      - alert: HinkleyAcksSlow
        expr: histogram_quantile(0.99, sum by (job, instance, le) (rate(hinkley_ack_latency_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: minor}
        annotations:
          summary: "On {{ $labels.instance }}, one ack in a hundred takes over 250 ms, and alarms with it."
      - alert: HinkleyRefusing
        expr: sum by (job, code) (rate(hinkley_refusals_total{code=~"busy|over_limit|unavailable|samples_differ"}[5m])) > 0
        for: 15m
        labels: {severity: minor}
        annotations:
          summary: "Gateways or callers keep being refused with {{ $labels.code }}."

  - name: hinkley-paging
    rules:
      - alert: HinkleyPagerDown
        expr: min by (job) (hinkley_pager_seen_seconds) > 60
        for: 1m
        labels: {severity: major}
        annotations:
          summary: No pager is running, so alarms reach nobody.
      - alert: HinkleyRulesRefused
        expr: min by (job) (hinkley_pager_rules_ok) == 0
        for: 2m
        labels: {severity: major}
        annotations:
          summary: The rules file was refused; /v1/paging names the line.
      - alert: HinkleyPagesWaiting
        expr: max by (job, rule) (hinkley_pages_waiting_seconds) > 120
        for: 1m
        labels: {severity: major}
        annotations:
          summary: "The receiver of {{ $labels.rule }} is not taking its pages."
      - alert: HinkleyReceiverFailing
        expr: max by (job, rule) (increase(hinkley_page_failures_total[10m])) > 0
        for: 20m
        labels: {severity: minor}
        annotations:
          summary: "A receiver of {{ $labels.rule }} keeps failing; /v1/paging says why."
      - alert: HinkleyPagesGivenUp
        expr: max by (job, rule) (increase(hinkley_pages_total{outcome="given_up"}[15m])) > 0
        labels: {severity: major}
        annotations:
          summary: "Pages of {{ $labels.rule }} were given up; /v1/paging lists them."
      - alert: HinkleyEventsLost
        expr: max by (job) (increase(hinkley_pager_lost_events_total[15m])) > 0
        labels: {severity: major}
        annotations:
          summary: Events left the feed before they were paged; raise --event-backlog.
      - alert: HinkleyAlarmsStale
        expr: max by (job, rule) (increase(hinkley_pages_total{outcome="stale"}[30m])) > 0
        for: 1h
        labels: {severity: minor}
        annotations:
          summary: "{{ $labels.rule }} has ignored old alarms for an hour; a device's clock may be wrong."
