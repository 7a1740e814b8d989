package account

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// Counting the accounts is slow in a large database, and a large service seldom grows enough for the count
// to matter. So once the service has largeServiceAccounts accounts, the accounts are counted at most once
// in recountInterval.
const (
	largeServiceAccounts = 1000
	recountInterval      = time.Hour
)

// A methodMix maps each second-factor method to the number of accounts that had that method first in their
// list when the counts were last taken. A username that has no account is given a made-up ("decoy")
// method, chosen in these proportions, so that unknown usernames look like real ones.
//
// A username whose decoy changes can be recognised as unknown, so the mix changes seldom. New
// counts are taken only when the number of accounts has grown tenfold. Until then, any other
// method that has been offered, or that an account has, stays in the mix with a count of zero, so
// that an operator who stops offering a method changes no decoy.
type methodMix map[string]int

// next returns the counts of accounts by method that should replace m, given the current counts of
// accounts and the methods that users can enrol. The counts in m are kept until there are ten times as
// many accounts.
func (m methodMix) next(current methodMix, offered []Method) methodMix {
	next := methodMix{}
	accounts := current.total()
	switch {
	case accounts >= 10*max(m.total(), 1):
		maps.Copy(next, current)
	case accounts > 0:
		maps.Copy(next, m)
	}
	for _, method := range current.methodsWith(offered) {
		if _, present := next[string(method)]; !present {
			next[string(method)] = 0
		}
	}
	return next
}

// methodsWith returns every second-factor method that is a key of m, or is in offered, or both.
func (m methodMix) methodsWith(offered []Method) []Method {
	return slices.DeleteFunc(AllMethods(), func(method Method) bool {
		_, inMix := m[string(method)]
		return !inMix && !slices.Contains(offered, method)
	})
}

// total returns the number of accounts in m, summed over all methods.
func (m methodMix) total() int {
	total := 0
	for _, count := range m {
		total += count
	}
	return total
}

// refreshDecoyMix loads the stored counts of accounts by second-factor method. A username that has no
// account is shown a made-up method, which is chosen in proportion to those counts. refreshDecoyMix then
// counts the accounts again, and updates the stored counts if they are due to change.
func (s *Service) refreshDecoyMix(ctx context.Context) error {
	encoded, err := s.db.Setting(ctx, store.DecoyMix)
	if err != nil {
		return err
	}
	var stored methodMix
	if encoded != nil {
		if err := json.Unmarshal(encoded, &stored); err != nil {
			return fmt.Errorf("reading the stored decoy mix: %w", err)
		}
	}
	s.decoyMix.Store(&stored)

	sinceLastCount := time.Since(time.UnixMilli(s.mixCountedAt.Load()))
	if stored.total() >= largeServiceAccounts && sinceLastCount < recountInterval {
		return nil
	}
	s.mixCountedAt.Store(time.Now().UnixMilli())
	current, err := s.db.CountMethods(ctx)
	if err != nil {
		return err
	}
	next := stored.next(current, s.Methods())
	if maps.Equal(next, stored) {
		return nil
	}
	encoded, _ = json.Marshal(next) // json.Marshal cannot fail for a map of strings to integers.
	if err := s.db.SetSetting(ctx, store.DecoyMix, encoded); err != nil {
		return err
	}
	s.decoyMix.Store(&next)
	return nil
}

// decoyMethod returns the second-factor method that the service pretends a username has, if the username
// has no account. The choice comes from a keyed hash of the username, so asking again gives the same
// answer.
func (s *Service) decoyMethod(username string) Method {
	mix := *s.decoyMix.Load()
	candidates := mix.methodsWith(s.Methods())
	if mix.total() == 0 {
		// There are too few accounts to imitate, so fixed proportions are used.
		for _, method := range s.defaultDecoyMethods(username) {
			if slices.Contains(candidates, method) {
				return method
			}
		}
	}
	return s.weightedDecoyMethod(username, mix, candidates)
}

// defaultDecoyMethods returns the second-factor methods, in order of preference, that a username with no
// account may pretend to have while the service has too few real accounts to imitate. The first method is
// a passkey for one username in five. Among the other usernames, one in four gets e-mail or SMS, and the
// remainder are spread evenly over HOTP, TOTP and YubiKey.
func (s *Service) defaultDecoyMethods(username string) []Method {
	hash := s.throttle.Derive("decoy factor", username)
	var preferred []Method
	if hash[3]%5 == 0 {
		preferred = append(preferred, Passkey)
	}
	if hash[0]%4 == 0 {
		emailOrSMS := []Method{Email, SMS}[hash[2]%2]
		preferred = append(preferred, emailOrSMS, Email)
	}
	tokenMethod := []Method{HOTP, TOTP, YubiKey}[hash[1]%3]
	return append(preferred, tokenMethod)
}

// weightedDecoyMethod picks, from candidates, the second-factor method that a username with no account
// pretends to have. Each method's chance is in proportion to its count in mix. If there are no candidates,
// the result is TOTP.
//
// The algorithm is weighted rendezvous hashing: each method gets a score from a keyed hash of the
// username, and the lowest score wins. A change in one method's count therefore changes the result
// for as few usernames as possible.
func (s *Service) weightedDecoyMethod(username string, mix methodMix, candidates []Method) Method {
	winner := TOTP
	lowestScore := math.Inf(1)
	for _, method := range candidates {
		// A method that no account had still gets a small weight. Otherwise the first user to
		// enrol the method would be recognisable as a real account.
		weight := float64(mix[string(method)]) + 0.25 + float64(mix.total())/200
		hash := s.throttle.Derive("decoy "+string(method), username)
		uniform := (float64(binary.BigEndian.Uint32(hash)) + 0.5) / (1 << 32)
		score := -math.Log(uniform) / weight
		if score < lowestScore {
			winner = method
			lowestScore = score
		}
	}
	return winner
}

// decoyChallenge returns a made-up YubiKey challenge for a username that has no YubiKey. The result
// imitates a real challenge in two ways: it stays the same from one request to the next, and it
// never ends in 0x00 or 0x2c, the bytes with which YubiKey software pads a challenge.
func (s *Service) decoyChallenge(username string) []byte {
	challenge := s.throttle.Derive("decoy challenge", username)[:20]
	for challenge[19] == 0x00 || challenge[19] == 0x2c {
		challenge = s.throttle.Derive("decoy challenge", string(challenge))[:20]
	}
	return challenge
}
