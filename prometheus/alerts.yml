# Prometheus's alerting rules for Tidepath. Scrape every service, under a job named tidepath….
groups:
  - name: tidepath
    rules:
      - alert: TidepathCannotAnswer
        expr: tidepath_balancer_ok == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No replica can answer. /v1/fleet says why.

      - alert: TidepathFleet
        expr: tidepath_alert == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.text }}"

      - alert: TidepathUnwatched
        expr: absent(tidepath_fleet_alerts)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The monitor is not being scraped, so most faults would go unnoticed.

      - alert: TidepathTargetDown
        expr: up{job=~"tidepath.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: TidepathFailsRequests
        expr: >-
          sum(rate(tidepath_balancer_errors_total{status=~"5.."}[5m])) > 0.1
          or sum(rate(tidepath_request_seconds_count{status=~"5..", route!="/status"}[5m])) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than one request in ten seconds fails, or is refused for overload.

      - alert: TidepathLimitsClients
        expr: sum(rate(tidepath_balancer_errors_total{status="429"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Clients keep getting 429. Behind a proxy, set --trusted-proxy.

      - alert: TidepathLostTraffic
        expr: increase(tidepath_traffic_losses_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Redis lost live traffic. The updater's log says whether all was restored.

      - alert: TidepathWritesNotDurable
        expr: tidepath_writes_durable == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis does not confirm that writes are on its disk.
