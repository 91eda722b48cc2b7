package core

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
)

// Policy is a checked Config, which any number of connections can share.
//
// Engine only.
type Policy struct {
	config Config
	traits Traits
	claims []claim // highest priority first
	// ownUserTimeout says that the user chose it, so the peer may not (RFC 5482 §3).
	ownUserTimeout bool
}

type claim struct {
	Claim
	option Option
}

// NewPolicy checks config, which must name all its plugins.
//
// Engine only.
func NewPolicy(config Config) (*Policy, error) {
	if config.Congestion == nil || config.RTO == nil || config.ISN == nil {
		return nil, errors.New("one of Congestion, RTO and ISN is nil")
	}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	p := &Policy{config: config.WithDefaults(), traits: config.Congestion.Traits()}
	p.config.Options = slices.Clone(config.Options)
	p.config.Security = slices.Clone(config.Security)
	p.ownUserTimeout = p.config.UserTimeout != defaultUserTimeout
	for _, option := range config.Options {
		p.claims = append(p.claims, claim{option.Claim(), option})
	}
	slices.SortStableFunc(p.claims, func(a, b claim) int { return cmp.Compare(b.Priority, a.Priority) })
	return p, nil
}

// Config returns the settings, with their defaults filled in.
//
// Engine only.
func (p *Policy) Config() Config {
	config := p.config
	config.Options = slices.Clone(config.Options)
	config.Security = slices.Clone(config.Security)
	return config
}

// ownPolicy gives c a copy of its policy, to change without affecting others.
func (c *Conn) ownPolicy() *Policy {
	p := *c.policy
	c.policy = &p
	return c.policy
}

// covers reports whether a whole option, with kind and length, is the claimant's.
func (c *Claim) covers(option []byte) bool {
	kind := option[0]
	experimental := (kind == 253 || kind == 254) && len(option) >= 4 // RFC 6994
	if experimental && c.Experiment != 0 && binary.BigEndian.Uint16(option[2:]) == c.Experiment {
		return true
	}
	return slices.Contains(c.Kinds, kind)
}

// Security returns Config.Security, which the caller must not change.
//
// Engine only.
func (p *Policy) Security() []byte { return p.config.Security }
