format: 1
name: Every key
seed: 7
ien18: {letters: 20, letter_size: 500, buffer_size: 1000, buffers: 4, read_pause: 1ms, isn: clock, rto: rfc6298}
path: {rtt: 100ms, rate: 50kbit, loss: 1%, reorder: 1%, duplicate: 1%, gateways: [200, 330]}
