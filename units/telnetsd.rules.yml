# Prometheus alert rules for the output of "telnetsctl metrics". List this file under rule_files.
groups:
  - name: telnetsd
    rules:
      - alert: TelnetsdConfigBroken
        expr: telnetsd_config_ok == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Nobody can log in to {{ $labels.instance }}: run telnetsctl check there."

      - alert: TelnetsdCRLUnreadable
        expr: telnetsd_crl_readable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses the clients of {{ $labels.ca }}, whose CRL it cannot read."

      # A CRL of a few hours is fetched only as its next update comes, so there is no earlier warning.
      - alert: TelnetsdCRLStale
        expr: telnetsd_crl_next_update_timestamp_seconds < time()
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The CRL {{ $labels.file }} on {{ $labels.instance }} is stale."

      # Shorten the 14 days if the servers' certificates last less than two months.
      - alert: TelnetsdCertificateExpiring
        expr: telnetsd_certificate_expiry_timestamp_seconds{role!="issued_client"} - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate {{ $labels.name }} ({{ $labels.role }}) on {{ $labels.instance }} is running out."

      - alert: TelnetsdServerFault
        expr: >-
          telnetsd_recent_connections{reason=~"sandbox_failed|key_failed|directory_failed|launch_failed|audit_failed"}
          > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} failed a login: run telnetsctl log --reason {{ $labels.reason }} there."

      - alert: TelnetsdPasswordGuessing
        expr: telnetsd_recent_connections{reason="password_failed"} > 20
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} recent connections to {{ $labels.instance }} gave a wrong password."

      - alert: TelnetsdMetricsIncomplete
        expr: telnetsd_metrics_readable == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "telnetsctl metrics on {{ $labels.instance }} cannot read the part {{ $labels.part }}."

      - alert: TelnetsdMetricsOld
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?telnetsd.prom"} > 900
        labels: {severity: warning}
        annotations:
          summary: "telnetsctl metrics has stopped running on {{ $labels.instance }}."
