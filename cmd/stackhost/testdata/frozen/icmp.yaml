# Never edit this file or its twin in HCL: users' files look like them.
tcp:
  abort_on_icmp: true
  options:
    - {name: fastopen, lifetime: 1h}
