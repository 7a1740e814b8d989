package model

import (
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
)

// Rule 1: only proving a second factor earns a caller more guesses.
//
// The model keeps every failure count that docs/security.md describes. For each attempt, the model predicts
// whether the service must check the credentials or throttle the request.

const (
	rule1 = "rule 1, only proving a factor earns more guesses"

	knownFor   = 90 * day
	bucketSize = 100
	drainEvery = 4 * time.Hour
)

// A count tracks the failed attempts from one source, such as an IP address, a browser or a session.
type count struct {
	failures int
	// notBefore is the earliest time for the next attempt. lapses is when the service forgets the count.
	notBefore, lapses time.Time
	// whileUnknown holds the times of the failures that an IP address made while it was unknown to the account.
	whileUnknown []time.Time
}

// A knownSource is an IP address or a browser token. The account treats the source as known until knownUntil.
type knownSource struct {
	*count
	knownUntil time.Time
}

// guesses holds all the failure counts of one account.
type guesses struct {
	counts    []*count
	sources   []*knownSource
	addresses map[string]*knownSource
	// bucketEmpty is when the account's leaky bucket will be empty. Every failure from an unknown address
	// adds to the bucket, and unknown addresses are throttled while the bucket is full.
	bucketEmpty time.Time
}

func (g *guesses) newCount() *count {
	g.counts = append(g.counts, new(count))
	return g.counts[len(g.counts)-1]
}

func (g *guesses) newSource() *knownSource {
	g.sources = append(g.sources, &knownSource{count: g.newCount()})
	return g.sources[len(g.sources)-1]
}

func (g *guesses) address(address string) *knownSource {
	if g.addresses == nil {
		g.addresses = map[string]*knownSource{}
	}
	if g.addresses[address] == nil {
		g.addresses[address] = g.newSource()
	}
	return g.addresses[address]
}

func (g *guesses) forgetSources() {
	for _, source := range g.sources {
		source.knownUntil = time.Time{}
	}
}

func (g *guesses) clearAll() {
	for _, c := range g.counts {
		*c = count{}
	}
	g.bucketEmpty = time.Time{}
}

// A source identifies the failure count that one attempt is charged to.
type source struct {
	*count
	account *account
	// unknown is true for an IP address that is unknown to the account. inSession is true if the count is a
	// session's.
	unknown, inSession bool
}

// sourceOfLogin returns the source that a login with a code is charged to: the agent's browser token if the
// token is known to the account, and otherwise the agent's IP address.
func (w *world) sourceOfLogin(a *agent, acct *account) source {
	if token := a.tokens[acct]; token != nil && w.before(token.knownUntil) {
		return source{count: token.count, account: acct}
	}
	address := acct.address(a.address)
	return source{count: address.count, account: acct, unknown: !w.before(address.knownUntil)}
}

func sourceOfSession(s *session) source {
	return source{count: s.wrongCodes, account: s.account, inSession: true}
}

// sourceOfFactor returns the source for an attempt with a passkey or a recovery code. No attacker in the
// model has either, so the source's failure count is always zero.
func sourceOfFactor(acct *account) source { return source{count: new(count), account: acct} }

// attempt sends a request with credentials, checks the outcome against the model, and reports whether the
// request was accepted. right says whether the credentials are correct.
func (w *world) attempt(a *agent, from source, right bool, to route, r client.Request, fields ...string) (reply, bool) {
	w.t.Helper()
	want := w.judge(from, right)
	got := w.send(a, to, r, fields...)
	w.note("%s", got.outcome)
	w.want(rule1, want, got.outcome)
	return got, want == accepted
}

// judge returns the outcome that an attempt from the given source must have, and updates the model's failure counts.
func (w *world) judge(from source, right bool) outcome {
	now := w.now()
	if !w.before(from.lapses) {
		*from.count = count{}
	}
	from.whileUnknown = where(from.whileUnknown, func(at time.Time) bool { return now.Sub(at) < 30*day })
	bucketLevel := max(from.account.bucketEmpty.Sub(now), 0)
	bucketFull := bucketLevel+drainEvery > bucketSize*drainEvery
	if w.before(from.notBefore) || from.unknown && (bucketFull || len(from.whileUnknown) >= 20) {
		return throttled
	}

	if right && !from.inSession {
		*from.count = count{}
		return accepted
	}
	if !right {
		from.failures++
		from.notBefore = now.Add(delayAfter(from.failures))
	}
	from.lapses = now.Add(time.Duration(min(from.failures, 30)) * day)
	// A right code does not clear a session's failure count, because a thief may have a copy of the session.
	if right {
		return accepted
	}
	if from.unknown {
		from.whileUnknown = append(from.whileUnknown, now)
		from.lapses = now.Add(30 * day)
		from.account.bucketEmpty = now.Add(bucketLevel + drainEvery)
	}
	return wrong
}

func delayAfter(failures int) time.Duration {
	switch {
	case failures <= 5:
		return 0
	case failures >= 100:
		return 30 * day
	}
	delay := 15 * time.Second
	for range failures - 6 {
		delay = min(2*delay, time.Hour)
	}
	return delay
}

// provedFactor records that the agent proved a second factor, which is the only way for a source to become
// known. The agent's IP address becomes known. A browser also gets a new known token, and its old token
// becomes unknown.
func (w *world) provedFactor(a *agent, acct *account) {
	address := acct.address(a.address)
	*address.count = count{}
	address.knownUntil = w.now().Add(knownFor)
	if a.browser == nil {
		return
	}
	if former := a.tokens[acct]; former != nil {
		former.knownUntil = time.Time{}
	}
	a.tokens[acct] = acct.newSource()
	a.tokens[acct].knownUntil = w.now().Add(knownFor)
}
