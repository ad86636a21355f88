# docs/deployment.md says what to do about each.
groups:
  - name: tieline
    rules:
      - alert: ServiceDown
        expr: up{job=~"exchange|grid|settlement|allocation"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The {{ $labels.job }} does not answer"}

      - alert: NoLeader
        expr: max by (job) (tieline_leading) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Every copy of the {{ $labels.job }} is standing by"}

      - alert: StandbyBehind
        expr: max(tieline_journal_commands{job="exchange"}) - min(tieline_journal_commands{job="exchange"}) > 200000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The standby is too far behind to take over at once"}

      - alert: SnapshotDamaged
        expr: tieline_damaged_snapshots > 0
        labels: {severity: warning}
        annotations: {summary: "The exchange has had to pass over a damaged snapshot"}

      - alert: TiesClosed
        expr: tieline_lease_held{job="exchange"} == 0 unless tieline_leading == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The exchange has no lease, so each hub trades alone"}

      - alert: BookingRefused
        expr: tieline_booking_alarm > 0
        labels: {severity: critical}
        annotations: {summary: "The grid's check refused a booking"}

      - alert: BookingsWaiting
        expr: tieline_unbooked_bookings > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Bookings are not reaching the grid"}

      - alert: LineOverloaded
        expr: tieline_overloads > 0
        labels: {severity: critical}
        annotations: {summary: "Firm trades exceed a limit of the network"}

      - alert: NetworkChangePending
        expr: tieline_pending_versions > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A change by the TSO is not in force"}

      # These two fire on a lag that neither clears nor shrinks, so catching up raises no alert.
      - alert: RelayBehind
        expr: min_over_time(tieline_relay_lag_events[2m]) > 0 and delta(tieline_relay_lag_events[2m]) >= 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.job }}'s events are not reaching Kafka"}

      - alert: ConsumerBehind
        expr: min_over_time(tieline_consumer_lag_events[2m]) > 0 and delta(tieline_consumer_lag_events[2m]) >= 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.job }} is not taking in events from Kafka"}

      - alert: EventsParked
        expr: tieline_parked_events > 0
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.job }} has parked events that it could not apply"}

      - alert: SlowCommits
        expr: histogram_quantile(0.99, sum by (le) (rate(tieline_group_seconds_bucket[5m]))) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "One group of commands in a hundred takes over a second"}

      - alert: KeysRefused
        expr: sum by (job) (rate(tieline_rpc_refusals_total{reason="UNAUTHENTICATED"}[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.job }} is refusing more than one key a second"}

      - alert: MemberThrottled
        expr: sum by (job) (rate(tieline_rpc_refusals_total{reason="RATE_LIMITED"}[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.job }} keeps holding a member to its rate"}
