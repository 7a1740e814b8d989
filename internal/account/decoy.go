package account

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A mix is how many accounts had each first method when they were last counted. Decoys
// follow it. A name should keep its decoy, so it is taken again only when the number
// of accounts has grown tenfold. Until then it also keeps, at zero, each other method
// that was offered or that an account has, so that narrowing the offer moves no decoy.
type mix map[string]int

// next returns the mix to keep, given the accounts as they are now.
func (m mix) next(accounts mix, offered []Method) mix {
	next := mix{}
	if n := accounts.total(); n >= 10*max(m.total(), 1) {
		maps.Copy(next, accounts)
	} else if n > 0 {
		maps.Copy(next, m)
	}
	for _, method := range accounts.methods(offered) {
		if _, kept := next[string(method)]; !kept {
			next[string(method)] = 0
		}
	}
	return next
}

// methods returns those that are in the mix or offered.
func (m mix) methods(offered []Method) []Method {
	return slices.DeleteFunc(AllMethods(), func(method Method) bool {
		_, mixed := m[string(method)]
		return !mixed && !slices.Contains(offered, method)
	})
}

func (m mix) total() (n int) {
	for _, count := range m {
		n += count
	}
	return n
}

// recountEvery bounds the work of finding that a large service has not grown tenfold.
const recountEvery = time.Hour

// takeMix reads the stored mix, and replaces it if it is outgrown.
func (s *Service) takeMix(ctx context.Context) error {
	var m mix
	stored, err := s.db.Setting(ctx, store.DecoyMix)
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &m)
	}
	if err != nil {
		return err
	}
	s.mix.Store(&m)
	if m.total() >= 1000 && time.Since(time.UnixMilli(s.counted.Load())) < recountEvery {
		return nil
	}
	s.counted.Store(time.Now().UnixMilli())
	counts, err := s.db.CountMethods(ctx)
	if now := m.next(counts, s.Methods()); err == nil && !maps.Equal(now, m) {
		stored, _ = json.Marshal(now) // strings and numbers always marshal
		if err = s.db.SetSetting(ctx, store.DecoyMix, stored); err == nil {
			s.mix.Store(&now)
		}
	}
	return err
}

// decoyMethod is stable for a name. Each method draws a lot by its share of the mix,
// so a change in one share moves as few names as it can.
func (s *Service) decoyMethod(username string) (winner Method) {
	m := *s.mix.Load()
	shown := m.methods(s.Methods())
	if m.total() == 0 { // too few accounts to count: an even spread
		dice := s.throttle.Derive("decoy factor", username)
		choices := []Method{[...]Method{HOTP, TOTP, YubiKey}[dice[1]%3]}
		if dice[0]%4 == 0 {
			choices = append([]Method{[...]Method{Email, SMS}[dice[2]%2], Email}, choices...)
		}
		if dice[3]%5 == 0 {
			choices = append([]Method{Passkey}, choices...)
		}
		if i := slices.IndexFunc(choices, func(c Method) bool { return slices.Contains(shown, c) }); i >= 0 {
			return choices[i]
		}
	}
	winner = TOTP // if nothing can be enrolled
	best := math.Inf(1)
	for _, t := range shown {
		// A method that nobody had keeps a small share, or its first user would stand out.
		share := float64(m[string(t)]) + 0.25 + float64(m.total())/200
		lot := float64(binary.BigEndian.Uint32(s.throttle.Derive("decoy "+string(t), username))) + 0.5
		if score := -math.Log(lot/(1<<32)) / share; score < best {
			winner, best = t, score
		}
	}
	return winner
}

// decoyChallenge is stable, as a real one is until it is answered, and avoids
// the same last bytes.
func (s *Service) decoyChallenge(username string) []byte {
	challenge := s.throttle.Derive("decoy challenge", username)[:20]
	for challenge[19] == 0x00 || challenge[19] == 0x2c {
		challenge = s.throttle.Derive("decoy challenge", string(challenge))[:20]
	}
	return challenge
}
