# A delay spike makes a short timeout fire for nothing, while an outage makes a
# long one waste time.
name: RTO policies under delay spikes
duration: 60s
warmup: 2s
repeats: 3

path:
  rate: 10Mbit
  rtt: 60ms
  jitter: 5ms
  events:
    - {at: 5s, delay: 600ms, for: 500ms, every: 10s}
    - {at: 10s, outage: 400ms, every: 20s}

flows:
  - name: download

sweep:
  - {key: tcp.rto, values: [rfc6298, linux, eifel, rfc793, fixed]}
