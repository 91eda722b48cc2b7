format: 1
name: Every key
duration: 2s
warmup: 100ms
seed: 7
repeats: 1
sample_interval: 500ms
plugins: []
path:
  rate: 2Mbit
  rtt: 20ms
  mtu: 1280
  queue: 30pkt
  aqm: codel
  ecn_threshold: 1bdp
  codel_target: 4ms
  codel_interval: 80ms
  loss: 1%
  loss_burst: 2
  loss_every: 200
  ack_loss: 1%
  jitter: 1ms
  reorder: 1%
  reorder_delay: 2ms
  duplicate: 1%
  events:
    - {at: 900ms, outage: 300ms}
    - {at: 200ms, delay: 10ms, for: 100ms, every: 1s}
    - {at: 1500ms, rate: 1Mbit}
tcp: {rto: rfc793}
flows:
  - {name: bulk, kind: bulk, tcp: {ecn: request}}
  - {name: page, kind: fixed, size: 3kB, rtt: 30ms}
  - {name: web, kind: request, request: 200B, response: 1KiB, think: 50ms, requests: 5, random: true}
sweep:
  - {key: flows.bulk.tcp.congestion, values: [bbr, {name: cubic, fast_convergence: false}]}
