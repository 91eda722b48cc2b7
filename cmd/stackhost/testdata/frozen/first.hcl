# The same as first.yaml, and as little to be edited.
source_routes = true
quiet_time    = "2s"
drain_timeout = "30s"

admin {
  socket  = "admin.sock"
  metrics = "127.0.0.1:9464"
}

log {
  level  = "debug"
  format = "json"
}

limits {
  backlog   = 11
  half_open = 12
  orphans   = 13
  time_wait = 14
  memory    = "64MiB"
}

plugin "mycc" {
  sha256     = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
  args       = ["one", "two"]
  user       = "nobody"
  on_failure = "abort"
}

link "a" {
  addresses = ["10.1.0.2/24", "fd01::2/64"]
  mtu       = 1400
  capture   = "a.pcapng"
  driver "tun" {
    device         = "tun7"
    offload        = false
    big_tcp        = false
    mtu            = 1400
    host_addresses = ["10.1.0.1/24"]
  }
  impair {
    delay          = "10ms"
    jitter         = "1ms"
    rate           = "100Mbit"
    queue          = "256KiB"
    aqm            = "codel"
    codel_target   = "4ms"
    codel_interval = "90ms"
    loss           = "0.5%"
    loss_burst     = 2.5
    loss_every     = 1000
    reorder        = "1%"
    reorder_delay  = "3ms"
    duplicate      = "2%"
    seed           = 7
  }
}

link "b" {
  driver "tap" {
    device         = "tap7"
    offload        = false
    mtu            = 1300
    host_addresses = ["10.2.0.1/24"]
    mac            = "02:00:00:00:00:01"
  }
  impair {
    delay         = "5ms"
    trace         = "link.trace"
    queue         = "2bdp"
    aqm           = "ecn"
    ecn_threshold = "20pkt"
  }
}

link "c" {
  driver "packet" {
    interface = "veth7"
    offload   = false
    mac       = "02:00:00:00:00:02"
  }
}

link "d" {
  driver "udp" {
    listen = "127.0.0.1:7001"
    peer   = "127.0.0.1:7002"
    mtu    = 1200
  }
}

link "e" {
  driver "udp" {
    listen       = "127.0.0.1:7003"
    peer_timeout = "5s"
  }
}

link "f" {
  driver "fd" {
    fd  = 3
    mtu = 1100
  }
}

link "g" {
  driver "pipe" {
    id      = "ring"
    mtu     = 9000
    queue   = 64
    offload = true
  }
}

route "0.0.0.0/0" {
  via  = "10.1.0.1"
  link = "a"
}

tcp {
  profile          = "rfc9293"
  send_buffer      = "1MiB"
  receive_buffer   = "2MiB"
  unsent_limit     = "128KiB"
  initial_window   = 4
  ecn              = "request"
  nagle            = true
  pacing           = true
  mtu_probing      = false
  ack_delay        = "20ms"
  warn_after       = 5
  connect_timeout  = "never"
  user_timeout     = "5m"
  orphan_timeout   = "20s"
  msl              = "15s"
  ttl              = 32
  dscp             = 46
  rfc5961          = false
  check_precedence = true
  check_security   = true
  security         = "ab12"
  congestion "cubic" {
    beta             = 0.8
    c                = 0.5
    fast_convergence = false
    hystart          = false
  }
  rto "rfc6298" {
    min         = "300ms"
    max         = "90s"
    initial     = "2s"
    granularity = "10ms"
  }
  isn "rfc6528" {}
  option "mss" {}
  option "wscale" {}
  option "sack" {}
  option "timestamps" {}
  option "user_timeout" {
    advertise = "10m"
    min       = "2m"
    max       = "2h"
  }
  option "fastopen" {
    client      = false
    server      = true
    cache_size  = 16
    backoff     = "1m"
    max_pending = 8
    key         = "000102030405060708090a0b0c0d0e0f"
  }
  option "md5" {
    key = "sesame"
    peer "10.1.0.9/32" {
      key = "other"
    }
  }
  keepalive {
    enable   = true
    idle     = "1h"
    interval = "10s"
    count    = 3
  }
}

service "echo" {
  listen = ":7"
  tcp {
    profile = "rfc793"
    ecn     = "off"
    congestion "newreno" {}
    rto "rfc793" {
      alpha   = 0.8
      beta    = 1.5
      lbound  = "2s"
      ubound  = "50s"
      initial = "3s"
      backoff = false
    }
    isn "clock" {}
  }
}

service "discard" {
  listen = "10.1.0.2:9"
  tcp {
    ecn = "accept"
    congestion "bbr" {
      beta               = 0.6
      loss_threshold     = "3%"
      headroom           = "20%"
      probe_rtt_interval = "10s"
    }
    rto "eifel" {
      min         = "250ms"
      max         = "70s"
      initial     = "2s"
      granularity = "5ms"
      tick        = "2ms"
    }
    isn "bsd" {}
  }
}

service "chargen" {
  listen = "[fd01::2]:19"
  tcp {
    congestion "dctcp" {
      gain = 0.125
    }
    rto "fixed" {
      timeout = "2s"
      backoff = true
    }
    isn "random" {}
  }
}

service "http" {
  listen = ":80"
  root   = "public"
  tcp {
    congestion "ledbat" {
      target         = "25ms"
      gain           = 0.5
      decrease_gain  = 5
      base_history   = 6
      current_filter = 2
      slow_start     = false
    }
    rto "linux" {
      min     = "100ms"
      max     = "100s"
      initial = "2s"
    }
    isn "rfc1948" {}
  }
}

service "forward" {
  listen_on = "stack"
  listen    = ":81"
  to        = "localhost:81"
  tcp {
    congestion "vegas" {
      alpha = 3
      beta  = 6
      gamma = 2
    }
  }
}

service "forward" {
  listen_on = "host"
  listen    = "127.0.0.1:82"
  to        = "10.1.0.1:82"
  tcp {
    congestion "westwood" {
      gain         = 0.25
      min_interval = "20ms"
    }
  }
}

service "socks5" {
  listen = "127.0.0.1:1080"
  tcp {
    congestion "fixed" {
      window = "64KiB"
    }
  }
}

service "echo" {
  listen = ":8"
  tcp {
    congestion "fixed" {
      segments = 20
    }
  }
}
