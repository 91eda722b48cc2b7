duration = "1s"
repeats  = 2

path {
  trace = "link.trace"
  rtt   = "20ms"
  queue = "16KiB"
}

flow "video" {
  kind   = "onoff"
  count  = 2
  start  = "10ms"
  spread = "10ms"
  stop   = "900ms"
  on     = "100ms"
  off    = "200ms"
  tcp {
    congestion = "newreno"
  }
}

sweep "path.aqm" {
  values = ["droptail", "ecn"]
}
