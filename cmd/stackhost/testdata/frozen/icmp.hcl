# The same as icmp.yaml, and as little to be edited.
tcp {
  abort_on_icmp = true
  option "fastopen" {
    lifetime = "1h"
  }
}
