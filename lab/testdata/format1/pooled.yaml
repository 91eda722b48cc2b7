name: Distributions
duration: 500ms
repeats: 2
sample_interval: 250ms
share_plugins: true
path: {rate: 2Mbit, rtt: 20ms}
flows:
  - {name: web, response: 2kB, spread: 20ms}
  - {name: file, size: 1MB}
