package crosscheck

import "time"

// A sample is taken before anything else that happens at its time.

// series has the rows of the path's CSV file.
func (r *run) series() (rows []figures) {
	interval := r.sampleInterval()
	for now := interval; now <= r.duration; now += interval {
		queued := 0
		var waits []float64
		for _, p := range r.sent {
			if p.at < now && p.left > now {
				queued += p.size
			}
			if p.dropped == "" && p.arrived >= now-interval && p.arrived < now {
				waits = append(waits, (p.left - p.at).Seconds())
			}
		}
		wait := mean(waits)
		if queued == 0 {
			wait = wait.orZero()
		}
		rows = append(rows, figures{
			"time_s": exactly(now.Seconds()), "queue_bytes": exactly(queued), "queue_delay_s": wait,
			"capacity_bps": bitRate(r.capacity(now-interval, now) / interval.Seconds()),
		})
	}
	return rows
}

// series has the flow's rows of the flows' CSV file.
func (f *flow) series() (rows []figures) {
	if f.member >= 8 {
		return nil
	}
	interval := f.sampleInterval()
	for now := f.began/interval*interval + interval; now <= f.duration && now-interval < f.until; now += interval {
		row := f.sample(now)
		read := f.before(now).bytes - f.before(now-interval).bytes
		row["goodput_bps"] = bitRate(8 * float64(read) / interval.Seconds())
		rows = append(rows, row)
	}
	return rows
}

func (f *flow) sample(now time.Duration) figures {
	s := f.senderBefore(now)
	window := scriptedWindow(s.una)
	row := figures{
		"time_s": exactly(now.Seconds()), "flow": f.name, "rtt_s": absent,
		"in_flight_bytes": exactly(s.inFlight), "rto_s": exactly(scriptedRTO(s.timeouts).Seconds()),
	}
	if s.rtt > 0 {
		row["rtt_s"] = exactly(s.rtt.Seconds())
	}
	if s.repairing {
		row["in_flight_bytes"] = value{low: 0, high: float64(s.inFlight)}
	}
	ofController := figures{
		"window_bytes": exactly(window * s.mss), "threshold_bytes": exactly((window - 1) * s.mss),
		"mss_bytes":       exactly(s.mss),
		"pacing_rate_bps": bitRate(8 * scriptedPacing(s.una)), "gauge_acked_bytes": exactly(s.una),
	}
	failed := f.failedAt > 0 && now > f.failedAt
	for name, v := range ofController {
		switch {
		case s.una < 0 || failed:
			row[name] = absent
		case f.congestion != "" || now > f.until: // the connection may have closed
			row[name] = anything
		default:
			row[name] = v
		}
	}
	if failed {
		row["in_flight_bytes"] = exactly(0)
		row["rto_s"] = absent
		row["rtt_s"] = absent
	}
	return row
}
