package mfchf

import (
	"testing"
	"testing/cryptotest"
	"time"

	"pgregory.net/rapid"
)

type actions = map[string]func(*rapid.T)

// checkModel runs long random sequences of actions on an account with one factor of the given kind. The parameter
// own supplies the actions for that kind, and checkModel adds actions that replay used codes and change the
// Argon2id cost. Keys come from a seeded generator, so that no run fails because two codes happen to be equal.
func checkModel(t *testing.T, kind Type, own func(u *user, login func(*rapid.T, Witness)) actions) {
	cryptotest.SetGlobalRandom(t, 1)
	rapid.Check(t, func(t *rapid.T) {
		u := newUser(kind)
		var used []Witness
		// login checks that the right code w logs in exactly once, even after failed attempts.
		login := func(t *rapid.T, w Witness) {
			if rapid.Bool().Draw(t, "fail first") {
				u.refuse(t, password+" ", w)
				u.refuse(t, password, Witness{Code: wrong(w).Code, Next: w.Next})
			}
			u.accept(t, password, w)
			u.refuse(t, password, w)
			used = append(used, w)
		}
		all := own(u, login)
		all["replay"] = func(t *rapid.T) {
			if len(used) > 0 {
				u.refuse(t, password, used[rapid.IntRange(0, len(used)-1).Draw(t, "which")])
			}
		}
		all["change costs"] = func(t *rapid.T) {
			u.Hasher = newHasher(Options{Horizon: shortHorizon, Cost: Cost{MemoryKiB: rapid.Uint32Range(8, 16).Draw(t, "KiB"), Passes: 1}})
		}
		t.Repeat(all)
	})
}

func (u *user) wait(t *rapid.T, most time.Duration) {
	u.now = u.now.Add(time.Duration(rapid.Int64Range(0, int64(most/time.Second)).Draw(t, "seconds")) * time.Second)
}

func TestHOTPOverManyLogins(t *testing.T) {
	checkModel(t, TypeHOTP, func(u *user, login func(*rapid.T, Witness)) actions {
		return actions{
			"wait": func(t *rapid.T) { u.wait(t, 1000*day) },
			"press": func(t *rapid.T) {
				skipped := u.counter
				u.counter += rapid.Uint64Range(0, 2).Draw(t, "skipped")
				login(t, u.code())
				u.refuse(t, password, Witness{Code: u.hotpAt(skipped)})
			},
			"resync": func(t *rapid.T) {
				u.counter += rapid.Uint64Range(3, 99).Draw(t, "skipped")
				first, second := u.code(), u.code()
				u.refuse(t, password, first)
				u.refuse(t, password, Witness{Code: second.Code, Next: first.Code})
				u.refuse(t, password, Witness{Code: first.Code, Next: u.hotpAt(u.counter)})
				login(t, Witness{Code: first.Code, Next: second.Code})
				u.refuse(t, password, second)
			},
			"too far ahead": func(t *rapid.T) {
				at := u.counter + rapid.Uint64Range(100, 300).Draw(t, "skipped")
				u.refuse(t, password, Witness{Code: u.hotpAt(at), Next: u.hotpAt(at + 1)})
			},
		}
	})
}

func TestTOTPOverManyLogins(t *testing.T) {
	const step = 30 * time.Second
	checkModel(t, TypeTOTP, func(u *user, login func(*rapid.T, Witness)) actions {
		last := u.now.Truncate(step).Add(-2 * step) // last is when the latest used-up TOTP time step began.
		try := func(t *rapid.T, drift int) {
			at := u.now.Truncate(step).Add(time.Duration(drift) * step)
			idle := at.Sub(last)
			held := idle > 0 && (idle <= day || idle <= 3*day && at.Unix()%300 == 0)
			if w := (Witness{Code: u.totpAt(at)}); held && drift >= -1 && drift <= 1 {
				login(t, w)
				last = at
			} else {
				u.refuse(t, password, w)
			}
		}
		return actions{
			"soon": func(t *rapid.T) {
				u.wait(t, time.Minute)
				try(t, rapid.IntRange(-3, 3).Draw(t, "drift"))
			},
			"after a while": func(t *rapid.T) {
				u.wait(t, last.Add(3*day-10*time.Minute).Sub(u.now))
				try(t, 0)
				u.now = NextAnchor(u.now)
				try(t, 0)
			},
			"at the edge of the dense days": func(t *rapid.T) {
				u.now = last.Add(day + time.Duration(rapid.IntRange(-1, 1).Draw(t, "steps"))*step)
				try(t, 0)
			},
		}
	})
}

func TestOOBAOverManyLogins(t *testing.T) {
	checkModel(t, TypeOOBA, func(u *user, login func(*rapid.T, Witness)) actions {
		var sent Witness
		var until time.Time
		left := stackSize
		start := func(t *rapid.T) {
			w, live := u.code(), u.now.Before(until)
			if again := sent.Code != "" && (live || left == 1); again != (w == sent) {
				t.Fatalf("live: %v, %d left, but the same code was sent: %v", live, left, w == sent)
			}
			if sent.Code != "" && w != sent {
				left--
				u.refuse(t, password, sent)
			}
			sent = w
			if !live {
				until = u.now.Add(10 * time.Minute)
			}
		}
		return actions{
			"wait":  func(t *rapid.T) { u.wait(t, 15*time.Minute) },
			"start": start,
			"sweep": func(*rapid.T) { u.record = u.record.Expire(u.now) },
			"drain": func(t *rapid.T) {
				for range rapid.IntRange(10, 20).Draw(t, "starts") {
					u.now = u.now.Add(10 * time.Minute)
					start(t)
				}
			},
			"a code that was never sent": func(t *rapid.T) {
				stack := u.record.selectedSlot().state.(oobaState).stack
				envelope := stack[rapid.IntRange(0, len(stack)-1).Draw(t, "which")].envelope
				if w := (Witness{Code: Secret(envelope[len(envelope)-codeLength:])}); w != sent {
					u.refuse(t, password, w)
				}
			},
			"finish": func(t *rapid.T) {
				if !u.now.Before(until) {
					u.refuse(t, password, sent)
					start(t)
				}
				login(t, sent)
				sent, until, left = Witness{}, time.Time{}, stackSize
			},
		}
	})
}

func TestHSHA1OverManyLogins(t *testing.T) {
	checkModel(t, TypeHSHA1, func(u *user, login func(*rapid.T, Witness)) actions {
		return actions{
			"wait":    func(t *rapid.T) { u.wait(t, 1000*day) },
			"respond": func(t *rapid.T) { login(t, u.code()) },
		}
	})
}
