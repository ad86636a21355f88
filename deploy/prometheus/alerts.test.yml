# promtool test rules alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: a restart is quiet, and a minute away is not
    interval: 1m
    input_series:
      - {series: 'up{job="grid"}', values: 1 0 1 0 0 0}
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 2m, exp_alerts: []}
      - alertname: ServiceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: grid, severity: critical}
            exp_annotations: {summary: "The grid does not answer"}

  - name: a lease that comes back at once is quiet
    interval: 1m
    input_series:
      - {series: 'tieline_lease_held{job="exchange"}', values: 1 0 1 0 0 0}
    alert_rule_test:
      - {alertname: TiesClosed, eval_time: 2m, exp_alerts: []}
      - alertname: TiesClosed
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: exchange, severity: critical}
            exp_annotations: {summary: "The exchange has no lease, so each hub trades alone"}

  - name: a refused booking fires at once
    interval: 1m
    input_series:
      - {series: 'tieline_booking_alarm', values: 0 1}
    alert_rule_test:
      - {alertname: BookingRefused, eval_time: 0m, exp_alerts: []}
      - alertname: BookingRefused
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The grid's check refused a booking"}

  - name: bookings in flight are quiet
    interval: 1m
    input_series:
      - {series: 'tieline_unbooked_bookings', values: 1 0 1 1 1}
    alert_rule_test:
      - {alertname: BookingsWaiting, eval_time: 3m, exp_alerts: []}
      - alertname: BookingsWaiting
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Bookings are not reaching the grid"}

  - name: an overload fires at once
    interval: 1m
    input_series:
      - {series: 'tieline_overloads', values: 0 2}
    alert_rule_test:
      - {alertname: LineOverloaded, eval_time: 0m, exp_alerts: []}
      - alertname: LineOverloaded
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Firm trades exceed a limit of the network"}

  - name: a change may be pending for a moment
    interval: 1m
    input_series:
      - {series: 'tieline_pending_versions', values: 1 0 1 1}
    alert_rule_test:
      - {alertname: NetworkChangePending, eval_time: 2m, exp_alerts: []}
      - alertname: NetworkChangePending
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A change by the TSO is not in force"}

  - name: a relay that catches up is quiet, and one event that is stuck is not
    interval: 1m
    input_series:
      - {series: 'tieline_relay_lag_events{job="exchange"}', values: 9000-1000x8 1x10}
    alert_rule_test:
      - {alertname: RelayBehind, eval_time: 8m, exp_alerts: []}
      - alertname: RelayBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: exchange, severity: warning}
            exp_annotations: {summary: "The exchange's events are not reaching Kafka"}

  - name: no lag is quiet, and a growing one is not
    interval: 1m
    input_series:
      - {series: 'tieline_consumer_lag_events{job="grid"}', values: 0x8 10+10x10}
    alert_rule_test:
      - {alertname: ConsumerBehind, eval_time: 8m, exp_alerts: []}
      - alertname: ConsumerBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: grid, severity: warning}
            exp_annotations: {summary: "The grid is not taking in events from Kafka"}

  - name: a parked event fires at once
    interval: 1m
    input_series:
      - {series: 'tieline_parked_events{job="settlement"}', values: 0 1}
    alert_rule_test:
      - {alertname: EventsParked, eval_time: 0m, exp_alerts: []}
      - alertname: EventsParked
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: settlement, severity: warning}
            exp_annotations: {summary: "The settlement has parked events that it could not apply"}

  - name: fast groups are quiet, and slow ones are not
    interval: 1m
    input_series:
      - {series: 'tieline_group_seconds_bucket{le="0.5"}', values: 0+100x10 1000x12}
      - {series: 'tieline_group_seconds_bucket{le="5.0"}', values: 0+100x23}
      - {series: 'tieline_group_seconds_bucket{le="+Inf"}', values: 0+100x23}
    alert_rule_test:
      - {alertname: SlowCommits, eval_time: 10m, exp_alerts: []}
      - alertname: SlowCommits
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "One group of commands in a hundred takes over a second"}

  - name: only a stream of bad keys fires
    interval: 1m
    input_series:
      - {series: 'tieline_rpc_refusals_total{job="grid", reason="UNAUTHENTICATED"}', values: 0+1x10 200+200x12}
      - {series: 'tieline_rpc_refusals_total{job="grid", reason="UNKNOWN_HUB"}', values: 0+500x23}
    alert_rule_test:
      - {alertname: KeysRefused, eval_time: 10m, exp_alerts: []}
      - alertname: KeysRefused
        eval_time: 22m
        exp_alerts:
          - exp_labels: {job: grid, severity: warning}
            exp_annotations: {summary: "The grid is refusing more than one key a second"}

  - name: a standby has no lease and raises nothing, until nobody leads or it falls behind
    interval: 1m
    input_series:
      - {series: 'tieline_leading{job="exchange", instance="a"}', values: 1 1 1 1 0x9}
      - {series: 'tieline_leading{job="exchange", instance="b"}', values: 0x12}
      - {series: 'tieline_lease_held{job="exchange", instance="b"}', values: 0x12}
      - {series: 'tieline_journal_commands{job="exchange", instance="a"}', values: 0+100000x12}
      - {series: 'tieline_journal_commands{job="exchange", instance="b"}', values: 0x12}
    alert_rule_test:
      - {alertname: TiesClosed, eval_time: 3m, exp_alerts: []}
      - {alertname: NoLeader, eval_time: 3m, exp_alerts: []}
      - {alertname: StandbyBehind, eval_time: 6m, exp_alerts: []}
      - alertname: NoLeader
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: exchange, severity: critical}
            exp_annotations: {summary: "Every copy of the exchange is standing by"}
      - alertname: StandbyBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The standby is too far behind to take over at once"}

  - name: a damaged snapshot fires at once
    interval: 1m
    input_series:
      - {series: 'tieline_damaged_snapshots', values: 0 1}
    alert_rule_test:
      - {alertname: SnapshotDamaged, eval_time: 0m, exp_alerts: []}
      - alertname: SnapshotDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The exchange has had to pass over a damaged snapshot"}

  - name: a burst past the rate is quiet, and a flood that lasts is not
    interval: 1m
    input_series:
      - {series: 'tieline_rpc_refusals_total{job="exchange", reason="RATE_LIMITED"}', values: 0+1x10 200+200x12}
    alert_rule_test:
      - {alertname: MemberThrottled, eval_time: 10m, exp_alerts: []}
      - alertname: MemberThrottled
        eval_time: 22m
        exp_alerts:
          - exp_labels: {job: exchange, severity: warning}
            exp_annotations: {summary: "The exchange keeps holding a member to its rate"}
