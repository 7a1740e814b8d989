package throttle

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

const tooManyRequests = "too many requests from this address"

// requestBudget returns a rate limit of Limits.PerAddressPerMinute requests a minute. Each pair of kind
// and subject has a separate limit.
func (th *Throttle) requestBudget(kind, subject string) budget {
	return budget{key: th.key(kind, subject), burst: th.opts.PerAddressPerMinute, period: time.Minute}
}

// addressRequests returns the rate limit that all requests from one IP address share.
func (th *Throttle) addressRequests(o Origin) budget { return th.requestBudget("address", o.network()) }

// accountRequests returns an account's own rate limit on requests. This limit is used when a request's IP
// address is over its limit, but the request has a verified token or comes from a browser that has logged
// in to the account before.
func (th *Throttle) accountRequests(owner string) budget {
	return th.requestBudget("account requests", owner)
}

// charge counts the request against the rate limit of its IP address, and returns a refusal if the address
// is over the limit. But if the request has a verified token, or comes from a browser that has logged in
// to the account before, it is then counted against the account's own limit instead, so that other people
// who share the address cannot shut the user out.
func (t *Ticket) charge(tx *store.Tx, now time.Time) error {
	if t.request.Paid {
		return nil
	}
	wait, err := t.throttle.addressRequests(t.request.Origin).take(tx, now)
	if wait > 0 && t.source.kind == knownBrowserOrToken {
		wait, err = t.throttle.accountRequests(t.request.Owner).take(tx, now)
	}
	if err != nil {
		return err
	}
	if wait > 0 {
		return throttled(refusal.TooManyRequests, tooManyRequests, wait)
	}
	return nil
}

// precheckAddress refuses a request whose IP address is already over its rate limit. It only reads
// the database, so that a flood from one address does not compete with other requests for write locks.
func (t *Ticket) precheckAddress(ctx context.Context) error {
	requests := t.throttle.addressRequests(t.request.Origin)
	now := t.throttle.opts.Now()
	if requests.burst == 0 || t.request.Paid || t.source.kind == knownBrowserOrToken {
		return nil
	}
	counter, err := t.throttle.opts.DB.Counter(ctx, requests.key, now)
	if err != nil {
		return err
	}
	if _, wait := requests.afterOneUse(time.UnixMicro(counter.Count), now); wait > 0 {
		return throttled(refusal.TooManyRequests, tooManyRequests, wait)
	}
	return nil
}

// ChargeRefresh counts one use of an OAuth grant's refresh token, and returns a refusal with the
// code "throttled" if the grant has been refreshed too often. An app refreshes the tokens of all
// its users from one IP address, so the limit is per grant and not per address. A grant may
// refresh as often as an address may make requests.
func (th *Throttle) ChargeRefresh(tx *store.Tx, grantID []byte) error {
	wait, err := th.requestBudget("refreshes", string(grantID)).take(tx, th.opts.Now())
	if err != nil {
		return err
	}
	if wait > 0 {
		return throttled(refusal.TooManyRefreshes, "this login's tokens have been refreshed too often", wait)
	}
	return nil
}
