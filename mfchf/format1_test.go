package mfchf

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

// The test vectors include records in the old storage format (format 1). This test upgrades each by logging in. It
// then tries every valid login that the vectors list for the same record (by code, device or recovery code) against
// the upgraded record.
func TestFormat1LogsInEveryWayAfterItsUpgrade(t *testing.T) {
	h := newHasher(Options{Horizon: shortHorizon})
	var upgrades, again int
	for _, first := range vectors() {
		if first.Result != "ok" || !strings.Contains(first.Record, "$v=1$") {
			continue
		}
		old := must(Parse(first.Record))
		u := must(first.logIn(h, old))
		upgraded := must(Parse(u.Record().Encode()))
		upgrades++
		if upgraded.version != 2 || upgraded.FactorID() != old.FactorID() ||
			upgraded.ServesFormat1Devices() != (old.old == nil) {
			t.Fatalf("%s: the upgrade is of version %d, or has another id or the wrong slots",
				first.Name, upgraded.version)
		}
		must(h.VerifyDevice(t.Context(), upgraded, first.Account, Secret(first.Password),
			u.TrustDevice(), time.Unix(first.Time, 0)))

		for _, second := range vectors() {
			if second.Record != first.Record || second.Result != "ok" {
				continue
			}
			_, err := second.logIn(h, upgraded)
			byCode := second.DeviceToken+second.RecoveryCode == ""
			switch {
			case byCode && second.Name == first.Name:
				wantMismatch[int](t, first.Name+", twice")(0, err)
			case byCode && (first.Code != "" || old.Type() == TypeHSHA1):
				// This login may rightly fail: the first login may have used up this code, and the upgrade
				// gives a YubiKey a new challenge.
			case err != nil:
				t.Errorf("%s after %s: %v", second.Name, first.Name, err)
			default:
				again++
			}
		}
	}
	if upgrades < 12 || again < 24 {
		t.Errorf("only %d upgrades and %d second logins were tried", upgrades, again)
	}
}

func TestFormat1DeviceIsRenewedAndItsSlotThenEnds(t *testing.T) {
	h := newHasher(Options{Horizon: shortHorizon})
	for _, v := range vectors() {
		old := Device{Token: Secret(v.DeviceToken), Sealed: v.DeviceSealed}
		if v.Result != "ok" || old.Token == "" || !old.FromFormat1() {
			continue
		}
		u := must(v.logIn(h, must(Parse(v.Record))))
		renewed := u.RenewDevice(old.Token)
		u.EndFormat1Devices()
		r := must(ParseBinary(u.Record().Binary()))
		wantMismatch[*Unlocked](t, v.Name)(v.logIn(h, r))
		v.DeviceSealed = renewed.Sealed
		if must(v.logIn(h, r)).Record().ServesFormat1Devices() || renewed.FromFormat1() {
			t.Errorf("%s: something of format 1 is left", v.Name)
		}
	}
}

// After a login, the stored data of each HOTP and TOTP factor must equal that in the record which the test vector
// gives as the expected result (its "after" field). The record's other parts are random, and so cannot be compared.
func TestVectorsGiveTheStateAfterALogin(t *testing.T) {
	h := newHasher(Options{Horizon: shortHorizon})
	compared := 0
	for _, v := range vectors() {
		if v.After == "" {
			continue
		}
		got, want := must(v.logIn(h, must(Parse(v.Record)))).Record(), must(Parse(v.After))
		for i, s := range want.slots {
			if kind := s.state.kind(); kind == TypeHOTP || kind == TypeTOTP {
				compared++
				if !reflect.DeepEqual(got.slots[i].state, s.state) {
					t.Errorf("%s: the state of %s differs", v.Name, kind)
				}
			}
		}
	}
	if compared == 0 {
		t.Error("no vector has a state to compare")
	}
}
