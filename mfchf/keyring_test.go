package mfchf

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/cryptotest"
	"time"

	"pgregory.net/rapid"
)

// A holder simulates a user who has several second factors in one account. All the user's simulated tokens share
// one clock.
type holder struct {
	*user
	password Secret
	tokens   map[string]*user // The map's keys are factor ids.
}

func newHolder(kinds ...Type) *holder {
	h := &holder{user: newUser(kinds[0]), password: password}
	h.tokens = map[string]*user{h.record.FactorID(): {kind: h.kind, key: h.key}}
	for _, kind := range kinds[1:] {
		h.add(kind)
	}
	return h
}

func (h *holder) add(kind Type) {
	token := &user{kind: kind, key: NewKey()}
	if err := h.opened.EnrollFactor(background, h.password, token.factor(), "", h.now); err != nil {
		panic(err)
	}
	h.keep(h.opened)
	factors := h.record.Factors()
	h.tokens[factors[len(factors)-1].FactorID()] = token
}

// read returns the Record to pass to Verify for the account's factor i, and the next right code from that factor's
// token.
func (h *holder) read(i int) (*Record, Witness) {
	factor := h.record.Factors()[i]
	token := h.tokens[factor.FactorID()]
	token.record, token.now = factor, h.now
	w := token.code()
	h.record, h.now = token.record.Factors()[0], token.now
	return token.record, w
}

func (h *holder) logIn(t tester, i int) Witness {
	t.Helper()
	factor, w := h.read(i)
	opened, err := h.Verify(background, factor, account, h.password, w, h.now)
	if err != nil {
		t.Fatalf("%s at %v: the right credentials were refused: %v", factor.Type(), h.now, err)
	}
	h.keep(opened)
	return w
}

func TestKeyringOverManyChanges(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	rapid.Check(t, func(t *rapid.T) {
		kinds := rapid.SampledFrom(append([]Type{TypePasskey}, allTypes...))
		h := newHolder(kinds.Draw(t, "first"))
		recoveryCode := h.recoveryCode()
		var spent []Witness
		var devices, endedDevices []Device
		var endedCodes, endedPasswords []Secret
		refused := func(what string) func(*Unlocked, error) {
			return func(_ *Unlocked, err error) {
				if !errors.Is(err, ErrMismatch) || errors.Is(err, ErrAltered) {
					t.Fatalf("%s: got %v", what, err)
				}
			}
		}
		pick := func(t *rapid.T) int { return rapid.IntRange(0, len(h.record.Factors())-1).Draw(t, "factor") }
		spend := func(factor *Record, w Witness) {
			if factor.Type() != TypePasskey { // A login does not use up a passkey's secret.
				spent = append(spent, w)
			}
		}
		logIn := func(t *rapid.T) {
			i := pick(t)
			spend(h.record.Factors()[i], h.logIn(t, i))
		}
		rebuilt := func(next Secret) {
			h.keep(h.opened)
			if next != h.password {
				endedPasswords = append(endedPasswords, h.password)
			}
			h.password = next
			endedDevices = append(endedDevices, devices...)
			devices = nil
		}
		byDevice := func(t *rapid.T) {
			if len(devices) == 0 {
				t.Skip("no device is trusted")
			}
			device := rapid.SampledFrom(devices).Draw(t, "device")
			h.keep(must(h.VerifyDevice(background, h.record, account, h.password, device, h.now)))
		}
		t.Repeat(actions{
			"log in": logIn,
			"log in later": func(t *rapid.T) {
				h.wait(t, 23*time.Hour)
				logIn(t)
			},
			"fail": func(t *rapid.T) {
				i := pick(t)
				factor, w := h.read(i)
				refused("a wrong code")(h.Verify(background, factor, account, h.password, wrong(w), h.now))
				for _, old := range append(endedPasswords[max(len(endedPasswords)-2, 0):], h.password+" ") {
					refused("a wrong password")(h.Verify(background, factor, account, old, w, h.now))
				}
				h.keep(must(h.Verify(background, factor, account, h.password, w, h.now)))
			},
			"trust a device": func(*rapid.T) { devices = append(devices, h.opened.TrustDevice()) },
			"use a device":   byDevice,
			"use a device under a wrong clock": func(t *rapid.T) {
				right, jump := h.now, time.Duration(rapid.IntRange(-72, 72).Draw(t, "hours"))*time.Hour
				defer func() { h.now = right }()
				h.now = right.Add(jump)
				byDevice(t)
				h.now = right
				byDevice(t)
			},
			"add a factor": func(t *rapid.T) {
				if len(h.record.Factors()) == 5 {
					t.Skip("enough")
				}
				logIn(t)
				h.add(kinds.Draw(t, "type"))
				rebuilt(h.password)
			},
			"delete a factor": func(t *rapid.T) {
				logIn(t)
				factor, w := h.read(pick(t))
				err := h.opened.DeleteFactor(background, h.password, factor.FactorID(), h.now)
				if (err != nil) != (len(h.record.Factors()) == 1) {
					t.Fatalf("of %d factors: %v", len(h.record.Factors()), err)
				}
				if err != nil {
					h.keep(must(h.Verify(background, factor, account, h.password, w, h.now)))
					return
				}
				spent = append(spent, w)
				rebuilt(h.password)
			},
			"change the password": func(t *rapid.T) {
				logIn(t)
				next := h.password + "!"
				must(0, h.opened.ChangePassword(background, next, h.now))
				rebuilt(next)
			},
			"lose the password": func(t *rapid.T) {
				factor, w := h.read(pick(t))
				next := h.password + "?"
				recovery := must(h.Recover(factor, account, recoveryCode))
				opened, code, err := recovery.ResetPassword(background, w, next, h.now)
				h.opened = must(opened, err)
				spend(factor, w)
				endedCodes = append(endedCodes, recoveryCode)
				recoveryCode = code
				rebuilt(next)
			},
			"lose a factor": func(*rapid.T) {
				recovery := must(h.Recover(h.record, account, recoveryCode))
				h.keep(must(recovery.VerifyPassword(background, h.password, h.now)))
			},
			"change costs": func(t *rapid.T) {
				h.Hasher = newHasher(Options{
					Horizon: Horizon{DenseDays: 1, AnchorDays: rapid.IntRange(1, 3).Draw(t, "days")},
					Cost:    Cost{MemoryKiB: rapid.Uint32Range(8, 16).Draw(t, "KiB"), Passes: 1},
				})
			},
			"": func(*rapid.T) { // rapid runs the action with the empty name after every step.
				for _, factor := range h.record.Factors() {
					for _, w := range spent[max(len(spent)-2, 0):] {
						refused("a used or deleted code")(h.Verify(background, factor, account, h.password, w, h.now))
					}
				}
				if n := len(endedDevices); n > 0 {
					refused("an ended device")(h.VerifyDevice(background, h.record, account, h.password, endedDevices[n-1], h.now))
				}
				if n := len(endedCodes); n > 0 && IsRecoveryCode(endedCodes[n-1], h.record.RecoveryKey()) {
					t.Fatalf("a used recovery code works")
				}
			},
		})
	})
}

func TestLoginsByHOTPKeepTOTPAlive(t *testing.T) {
	h := newHolder(TypeHOTP, TypeTOTP)
	h.Hasher = newHasher(Options{})
	for range 24 {
		h.now = h.now.AddDate(0, 1, 0)
		h.logIn(t, 0)
	}
	snapshot, at := h.record, h.now
	for _, idle := range []time.Duration{0, 70 * time.Second, 11*day + 100*time.Second, 29*day + 200*time.Second} {
		h.record, h.now = snapshot, at.Add(idle)
		h.logIn(t, 1)
	}
}

func TestTOTPWorksAgainAfterADeviceLoginUnderAClockThatRanAhead(t *testing.T) {
	for ahead, needsAnotherLogin := range map[time.Duration]bool{day: false, 40 * day: true} {
		u := newUser(TypeTOTP)
		device, used := u.opened.TrustDevice(), u.code()
		u.accept(t, password, used)
		u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now.Add(ahead))))
		if needsAnotherLogin {
			u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now)))
		}
		u.refuse(t, password, used)
		u.accept(t, password, u.code())
	}
}

func TestTOTPWorksAfterANewTableIsMadeUnderAClockThatRanAhead(t *testing.T) {
	u := newUser(TypeTOTP)
	device, used := u.opened.TrustDevice(), u.code()
	u.accept(t, password, used)
	u.Hasher = newHasher(Options{Horizon: Horizon{DenseDays: 2, AnchorDays: 3}})
	u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now.Add(day))))
	u.refuse(t, password, used)
	u.accept(t, password, u.code())
}

// recordingSealer is a Sealer that remembers every destination (the recipient of e-mail or SMS codes) for which it
// is asked to encrypt a code.
type recordingSealer struct {
	clearSealer
	destinations []byte
}

func (s *recordingSealer) Seal(destination []byte, code Secret) ([]byte, error) {
	s.destinations = append(s.destinations, destination...)
	return s.clearSealer.Seal(destination, code)
}

func TestAlteredListOfSlotsIsRefusedAndNothingIsSealed(t *testing.T) {
	h, thief := newHolder(TypeHSHA1, TypeOOBA, TypeHOTP, TypeTOTP), newUser(TypeOOBA)
	h.logIn(t, 2)
	recoveryCode, device := h.recoveryCode(), h.opened.TrustDevice()
	_, w := h.read(0)
	for name, alter := range map[string]func(s []slot) []slot{
		"added":    func(s []slot) []slot { return slices.Insert(s, 1, thief.record.slots[0]) },
		"removed":  func(s []slot) []slot { return slices.Delete(s, 1, 2) },
		"swapped":  func(s []slot) []slot { return []slot{s[0], s[2], s[1], s[3], s[4]} },
		"replaced": func(s []slot) []slot { return slices.Replace(s, 1, 2, thief.record.slots[0]) },
		"redirected": func(s []slot) []slot {
			state := s[1].state.(oobaState)
			state.destination = []byte("eve@example.org")
			s[1].state = state
			return s
		},
		"wound back": func(s []slot) []slot {
			state := s[2].state.(hotpState)
			state.counter--
			s[2].state = state
			return s
		},
	} {
		altered := *h.record
		altered.slots = alter(slices.Clone(altered.slots))
		r, seen := must(ParseBinary(altered.Binary())), new(recordingSealer)
		hasher := newHasher(Options{Horizon: shortHorizon, Sealer: seen})
		_, byCode := hasher.Verify(t.Context(), r, account, password, w, h.now)
		_, byDevice := hasher.VerifyDevice(t.Context(), r, account, password, device, h.now)
		_, byRecovery := hasher.Recover(r, account, recoveryCode)
		if !errors.Is(byCode, ErrAltered) || !errors.Is(byDevice, ErrAltered) ||
			!errors.Is(byRecovery, ErrAltered) || seen.destinations != nil {
			t.Errorf("a slot was %s: %v, %v, %v, and codes were sealed to %q",
				name, byCode, byDevice, byRecovery, seen.destinations)
		}
	}
}

func TestKeyringOfAThiefsOwnIsRefusedByTheRecoveryCode(t *testing.T) {
	victim, thief := newUser(TypeHOTP), newUser(TypeHOTP)
	code := victim.recoveryCode()
	for _, proof := range [][]byte{nil, random(keySize)} {
		thief.opened.record.recoveryKey, thief.opened.recoveryProof = victim.record.recoveryKey, proof
		must(0, thief.opened.sealRecovery())
		thief.opened.sealRing()
		if _, err := victim.Recover(thief.opened.Record(), account, code); !errors.Is(err, ErrAltered) {
			t.Errorf("with a proof of %d bytes: %v", len(proof), err)
		}
	}
}

// thiefLearns returns what a thief can get without hashing, from snapshot (a stolen Record) and one target (a
// secret that is hashed with the password): the target itself, and any field that the target decrypts.
func thiefLearns(snapshot *Record, target []byte) (found [][]byte) {
	found = append(found, target)
	for _, s := range snapshot.slots {
		for label, sealed := range map[string][2][]byte{
			"v2/account key": {s.sealed, s.binding(account)},
			"v2/ring":        {snapshot.ring, snapshot.ringBinding(account)},
		} {
			if plaintext, ok := open(target, label, sealed[0], sealed[1]); ok {
				found = append(found, plaintext)
			}
		}
	}
	return found
}

func wantNoSecretIn(t *testing.T, found [][]byte, u *Unlocked, but int) {
	t.Helper()
	secret := [][]byte{u.key}
	for i, s := range u.secrets {
		secret = append(secret, s.key)
		if i != but {
			secret = append(secret, s.target)
		}
	}
	for _, s := range secret {
		if len(s) > 0 && bytes.Contains(bytes.Join(found, nil), s) {
			t.Errorf("the thief has %x", s)
		}
	}
}

// To compute a factor's codes, a thief needs the key of the user's token, or the factor's target (the secret that
// is hashed with the password). A trusted device's token together with a stolen record must reveal neither.
func TestDevicesTokenWithASnapshotGivesNoCodeAndNoKey(t *testing.T) {
	h := newHolder(allTypes...)
	device, opens := h.opened.TrustDevice(), 0
	for _, s := range h.record.slots {
		if target, ok := open([]byte(device.Token), "v2/device", device.Sealed, s.binding(account)); ok {
			wantNoSecretIn(t, thiefLearns(h.record, target), h.opened, len(allTypes))
			opens++
		}
	}
	if opens != 1 {
		t.Errorf("the token opened under %d slots", opens)
	}
}

func TestOneResponseWithASnapshotGivesNoKeyAndEndsWithThePassword(t *testing.T) {
	h := newHolder(TypeHSHA1, TypeHOTP)
	snapshot, response := h.read(0)
	target := snapshot.selectedSlot().state.targets(response, h.now)[0]
	if !bytes.Equal(target, h.opened.secrets[0].target) {
		t.Fatal("the thief has not even the target")
	}
	wantNoSecretIn(t, thiefLearns(snapshot, target), h.opened, 0)

	must(0, h.opened.ChangePassword(t.Context(), newPassword, h.now))
	later := h.opened.Record()
	again := later.selectedSlot().state.targets(response, h.now)[0]
	wantNoSecretIn(t, slices.Concat(thiefLearns(later, target), thiefLearns(later, again)), h.opened, -1)
}

func TestRecordHasAtMostTenFactors(t *testing.T) {
	h := newHolder(slices.Repeat([]Type{TypeHSHA1}, MaxFactors)...)
	before, third := h.opened.Record().Binary(), h.record.Factors()[2].FactorID()
	err := h.opened.EnrollFactor(t.Context(), password, h.factor(), "", h.now)
	if err == nil || !bytes.Equal(h.opened.Record().Binary(), before) {
		t.Errorf("an eleventh gave %v, or changed the record", err)
	}
	must(0, h.opened.EnrollFactor(t.Context(), password, HOTP{Key: NewKey()}, third, h.now))
	if factors := h.opened.Record().Factors(); len(factors) != MaxFactors || factors[2].Type() != TypeHOTP {
		t.Error("the third was not replaced in its place")
	}
}
