package report

import (
	"sync"

	"github.com/stackhost/stackhost/lab"
)

// view is a combination, sorted for looking up the figures of its groups.
type view struct {
	members     []map[string][]*lab.FlowResult // for each run, by group and under allFlows
	pooled      func() *lab.Pooled
	pooledByRun func() []*lab.Pooled
}

// view keeps only the latest, since those of a large study would not fit in memory.
func (s *study) view(c *combination) *view {
	if s.viewed == c {
		return s.latest
	}
	v := &view{}
	for i := range c.runs {
		members := map[string][]*lab.FlowResult{}
		for j := range c.runs[i].Flows {
			f := &c.runs[i].Flows[j]
			members[allFlows] = append(members[allFlows], f)
			if group := groupOf(f); group != allFlows {
				members[group] = append(members[group], f)
			}
		}
		v.members = append(v.members, members)
	}
	v.pooled = sync.OnceValue(func() *lab.Pooled { return lab.Pool(c.runs) })
	v.pooledByRun = sync.OnceValue(func() (all []*lab.Pooled) {
		for i := range c.runs {
			all = append(all, lab.Pool(c.runs[i:i+1]))
		}
		return all
	})
	s.viewed = c
	s.latest = v
	return v
}

// members returns the flows of a group in c's first run.
func (s *study) members(c *combination, group string) []*lab.FlowResult {
	return s.view(c).members[0][group]
}
