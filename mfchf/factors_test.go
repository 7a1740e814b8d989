package mfchf

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
)

// The key and codes in this test come from RFC 4226, appendix D.
func TestHOTPVectorsLogIn(t *testing.T) {
	u := newUser(TypeHOTP)
	u.keep(must(u.Setup(t.Context(), account, password, HOTP{Key: Key("12345678901234567890")}, u.now)))
	for code := range strings.FieldsSeq("755224 287082 359152 969429 338314 254676 287922 162583 399871 520489") {
		u.accept(t, password, Witness{Code: Secret(code)})
	}
}

// The keys and codes in this test come from RFC 6238, appendix B. The RFC lists eight-digit codes, whose last six
// digits are the six-digit codes.
func TestTOTPVectorsLogIn(t *testing.T) {
	u := newUser(TypeTOTP)
	for seconds, codes := range map[int64][3]Secret{
		59:          {"94287082", "46119246", "90693936"},
		1111111109:  {"07081804", "68084774", "25091201"},
		1111111111:  {"14050471", "67062674", "99943326"},
		1234567890:  {"89005924", "91819424", "93441116"},
		2000000000:  {"69279037", "90698825", "38618901"},
		20000000000: {"65353130", "77737706", "47863826"},
	} {
		u.now = time.Unix(seconds, 0)
		for algorithm, size := range map[Algorithm]int{SHA1: 20, SHA256: 32, SHA512: 64} {
			f := TOTP{Key: Key(strings.Repeat("1234567890", 7)[:size]), Algorithm: algorithm}
			u.keep(must(u.Setup(t.Context(), account, password, f, u.now)))
			u.accept(t, password, Witness{Code: codes[algorithm][2:]})
		}
	}
}

// The keys, challenges and responses in this test come from RFC 2202, section 3.
func TestHMACVectorsConfirm(t *testing.T) {
	repeat := func(b byte, n int) []byte { return bytes.Repeat([]byte{b}, n) }
	for response, in := range map[Secret][2][]byte{
		"b617318655057264e28bc0b6fb378c8ef146be00": {repeat(0x0b, 20), []byte("Hi There")},
		"effcdf6ae5eb2fa2d27416d5f184df9c259a7c79": {[]byte("Jefe"), []byte("what do ya want for nothing?")},
		"125d7342b9ac11cd91a39af48aa17b4f63f175d3": {repeat(0xaa, 20), repeat(0xdd, 50)},
		"4c1a03424b55e07fe7f27be1d58bb9324a9a5a04": {repeat(0x0c, 20), []byte("Test With Truncation")},
	} {
		if err := (HSHA1{Key: in[0]}).Confirm(in[1], Witness{Code: response}); err != nil {
			t.Errorf("%q: %v", in[1], err)
		}
	}
}

func TestChallengeNeverEndsInPadding(t *testing.T) {
	for range 5000 {
		if c := NewChallenge(); len(c) != 20 || c[19] == 0x00 || c[19] == 0x2c {
			t.Fatalf("challenge %x", c)
		}
	}
}

func TestTOTPWorksAfterLongAbsences(t *testing.T) {
	u := enrol(newHasher(Options{}), TypeTOTP)
	if got := u.record.selectedSlot().state.(totpState).entries(); got != 185_880 {
		t.Errorf("%d offsets", got)
	}
	u.now = u.now.Add(29 * day)
	u.accept(t, password, u.code())

	u.now = NextAnchor(u.now.Add(364 * day)).Add(-2 * time.Minute)
	u.refuse(t, password, u.code())
	u.now = NextAnchor(u.now).Add(10 * time.Second)
	u.accept(t, password, Witness{Code: u.totpAt(u.now)})
	u.accept(t, password, u.code())

	u.now = NextAnchor(u.now.Add(366 * day))
	u.refuse(t, password, Witness{Code: u.totpAt(u.now)})
}

func TestTOTPAnchorsWorkWithAnyPeriod(t *testing.T) {
	u := newUser(TypeTOTP)
	for _, period := range []uint{10, 45, 60, 77, 300} {
		factor := TOTP{Key: u.key, Period: time.Duration(period) * time.Second}
		u.keep(must(u.Setup(t.Context(), account, password, factor, u.now)))
		for _, idle := range []time.Duration{time.Hour, 25 * time.Hour, 23 * time.Hour, 71 * time.Hour, 30 * time.Hour} {
			u.now = NextAnchor(u.now.Add(idle))
			code := must(totp.GenerateCodeCustom(u.base32(), u.now, totp.ValidateOpts{Period: period, Digits: 6}))
			u.accept(t, password, Witness{Code: Secret(code)})
		}
	}
}

// A TOTP factor stores a table with one precomputed number (offset) for each code that it accepts. A newly computed
// table has no entries for past time steps. So if the table after a login equals a newly computed table, the login
// must have erased the past entries.
func TestTOTPLoginErasesPastOffsetsAndMovesNoOthers(t *testing.T) {
	u := newUser(TypeTOTP)
	before := u.record.Binary()
	u.now = u.now.Add(time.Hour)
	u.accept(t, password, u.code())

	s := u.record.selectedSlot().state.(totpState)
	fresh := must(s.retarget(nil, nil).refresh(u.opened.envFor(0, u.now))).(totpState)
	if !bytes.Equal(s.offsets, fresh.offsets) {
		t.Error("the table differs from one computed afresh")
	}
	changed := 0
	for i, b := range u.record.Binary() {
		if b != before[i] {
			changed++
		}
	}
	if most := tableSize(2*123+13) + 12 + len(u.record.ring) + 24; changed > most {
		t.Errorf("%d bytes changed for an hour's steps, want at most %d", changed, most)
	}
}

func TestEnrolmentCodeIsUsedUp(t *testing.T) {
	u := newUser(TypeHOTP)
	u.counter = 9
	w := u.code()
	u.keep(must(u.Setup(t.Context(), account, password, must(HOTP{Key: u.key}.Confirm(w)), u.now)))
	u.refuse(t, password, w)
	if _, err := (HOTP{Key: u.key}).Confirm(Witness{Code: u.hotpAt(10)}); !errors.Is(err, ErrMismatch) {
		t.Errorf("the eleventh code: %v", err)
	}
	u.accept(t, password, u.code())

	u = newUser(TypeTOTP)
	w = u.code()
	u.keep(must(u.Setup(t.Context(), account, password, must(TOTP{Key: u.key}.Confirm(w, u.now)), u.now)))
	u.refuse(t, password, w)
	u.accept(t, password, u.code())
}

func TestExpiredCodeIsErased(t *testing.T) {
	u := newUser(TypeOOBA)
	envelope := u.envelope()
	at := u.record.ExpiresAt()
	if !at.Equal(u.now.Add(10 * time.Minute)) {
		t.Fatalf("expires at %v", at)
	}
	if !bytes.Contains(u.record.Expire(at.Add(-time.Millisecond)).Binary(), envelope) {
		t.Error("a live code was erased")
	}
	if after := u.record.Expire(at); bytes.Contains(after.Binary(), envelope) || !after.ExpiresAt().IsZero() {
		t.Error("an expired code is still held")
	}
}

func TestNoPairSurvivesALoginButALiveOne(t *testing.T) {
	survivors := func(snapshot, later *Record) (n int) {
		for _, p := range snapshot.selectedSlot().state.(oobaState).stack {
			n += bytes.Count(later.Binary(), p.envelope)
		}
		return n
	}
	u := newUser(TypeOOBA)
	recoveryCode, device := must(u.opened.NewRecoveryCode()), u.opened.TrustDevice()
	u.keep(u.opened)
	for name, logIn := range map[string]func(){
		"device": func() { u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now))) },
		"recovery code": func() {
			u.keep(must(must(u.Recover(u.record, account, recoveryCode)).VerifyPassword(t.Context(), password, u.now)))
		},
	} {
		snapshot := u.record
		logIn()
		if survivors(snapshot, u.record) != 0 {
			t.Errorf("%d pairs survived a login by %s", survivors(snapshot, u.record), name)
		}
		snapshot = u.record
		live := u.code()
		logIn()
		if survivors(snapshot, u.record) != 1 {
			t.Errorf("%d pairs survived a login by %s while one was live", survivors(snapshot, u.record), name)
		}
		snapshot = u.record
		u.accept(t, password, live)
		if survivors(snapshot, u.record) != 0 {
			t.Errorf("%d pairs survived a login by code", survivors(snapshot, u.record))
		}
	}
}

func TestLoginResealsToANewKey(t *testing.T) {
	u := newUser(TypeOOBA)
	u.Hasher = newHasher(Options{Sealer: &clearSealer{id: "k2"}})
	u.accept(t, password, u.code())
	if data := u.record.Binary(); bytes.Contains(data, []byte("k1:")) || bytes.Count(data, []byte("k2:")) != stackSize {
		t.Errorf("the stack was not replaced: %q", data)
	}
}

func TestLostChannelStillAllowsRecovery(t *testing.T) {
	u := newUser(TypeOOBA)
	code := must(u.opened.NewRecoveryCode())
	h := newHasher(Options{Sealer: &clearSealer{id: "k2", broken: true}})
	recovery := must(h.Recover(u.opened.Record(), account, code))
	if _, err := recovery.VerifyPassword(t.Context(), password, u.now); err != nil {
		t.Error(err)
	}
}

// The right code in this test, 07081804, comes from RFC 6238, appendix B.
func TestLongerCodeIsTakenAsItIsShown(t *testing.T) {
	for code, right := range map[Secret]bool{
		"07081804": true, "708 1804": true, "081804": true,
		"007081804": false, "x7081804": false, "07081805": false, "81804": false,
	} {
		_, err := TOTP{Key: Key("12345678901234567890")}.Confirm(Witness{Code: code}, time.Unix(1111111109, 0))
		if (err == nil) != right {
			t.Errorf("%s: %v", string(code), err)
		}
	}
}
