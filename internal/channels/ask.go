package channels

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"reflect"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/store"
)

const (
	askEvery = 10 * time.Second
	// retryEvery finds a relay that starts just after the service.
	retryEvery = time.Second
	// patience is how long a caller waits for an answer, which may still come later.
	patience = 3 * time.Second
)

// An answer is the public key that the relay last showed that it holds, and its report.
type answer struct {
	Key    string          `json:"key"`
	Report *gateway.Report `json:"report,omitempty"`
}

// New starts from the answer in Memory, and does not ask the relay.
func New(ctx context.Context, o Options) (*Channels, error) {
	r := &Channels{o: o, routes: RoutesOf(o.Courier, o.Sealer.Carriers)}
	var remembered answer
	if o.Memory != nil {
		data, err := o.Memory.Setting(ctx, store.RelayAnswer)
		if err != nil {
			return nil, err
		}
		if json.Unmarshal(data, &remembered) != nil {
			remembered = answer{} // the relay will say it again
		}
	}
	// Someone who writes to the database could name a key of his own. So from there
	// we believe only that the operator's key was shown.
	key := o.Sealer.Relay
	if key != nil && key.String() != remembered.Key {
		key = nil
	}
	if o.Courier.Relay == nil {
		remembered.Report = nil
	}
	if r.follow(remembered, key) != nil {
		return r, r.follow(answer{}, nil)
	}
	return r, nil
}

func (r *Channels) follow(a answer, key *gateway.RelayPublicKey) error {
	sealer, err := r.o.Sealer.Following(a.Report)
	if err == nil {
		sealer.Relay = key
		r.state.Store(&state{a, sealer})
	}
	return err
}

// InUse is told the key that a record's codes are sealed to. If that is the operator's,
// it is not new, and serves until the relay first answers. So an upgrade while the relay
// is down changes nothing.
func (r *Channels) InUse(keyID []byte) {
	s, key := r.state.Load(), r.o.Sealer.Relay
	if s.sealer.Relay == nil && key != nil && !r.refused.Load() && key.ID() == hex.EncodeToString(keyID) {
		sealer := *s.sealer
		sealer.Relay = key
		r.state.CompareAndSwap(s, &state{s.answer, &sealer})
	}
}

// Ask asks the relay now, if there is one. Callers at the same time share a question.
func (r *Channels) Ask(ctx context.Context) error {
	if r.o.Courier.Relay == nil {
		return nil
	}
	select {
	case result := <-r.asking.DoChan("", func() (any, error) { return nil, r.ask(context.WithoutCancel(ctx)) }):
		return result.Err
	case <-time.After(patience):
		return errors.New("the relay is slow to answer")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Channels) ask(ctx context.Context) error {
	key, before := r.o.Sealer.Relay, r.state.Load().answer
	report, refusal := r.o.Courier.AskRelay(ctx, key)
	err := refusal
	if errors.Is(refusal, gateway.ErrRelayKey) {
		r.refused.Store(true)
		// Until the relay has the new key, logins go on sealing to the old one.
		if old, parseErr := gateway.ParseRelayPublicKey(before.Key); parseErr == nil && before.Key != key.String() {
			key = old
			report, err = r.o.Courier.AskRelay(ctx, old)
		}
	}
	switch {
	case errors.Is(err, gateway.ErrRelayKey):
		return errors.Join(refusal, r.follow(before, nil))
	case err != nil:
		return err
	}
	now := answer{key.String(), report}
	if err := r.follow(now, key); err != nil || r.o.Memory == nil || reflect.DeepEqual(now, r.saved) {
		return errors.Join(refusal, err)
	}
	data, _ := json.Marshal(now) // strings and booleans always marshal
	if err = r.o.Memory.SetSetting(ctx, store.RelayAnswer, data); err == nil {
		r.saved = now
	}
	return errors.Join(refusal, err)
}

// Watch keeps asking until ctx ends. It logs when the relay stops or starts answering.
func (r *Channels) Watch(ctx context.Context, failure error) {
	for logged := false; r.o.Courier.Relay != nil; failure = r.Ask(ctx) {
		switch {
		case ctx.Err() != nil:
			return
		case failure != nil && !logged:
			r.o.Log.Warn("the relay has not confirmed relay.public_key; its last answer stands", "error", failure)
		case failure == nil && logged:
			r.o.Log.Info("the relay has confirmed relay.public_key")
		}
		wait := askEvery
		if logged = failure != nil; logged && !errors.Is(failure, gateway.ErrRelayKey) {
			wait = retryEvery
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}
