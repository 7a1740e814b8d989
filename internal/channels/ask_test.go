package channels

import (
	"encoding/hex"
	"errors"
	"slices"
	"testing"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/sms"
)

// databaseConfirming returns a database in which an earlier run of the service recorded that the relay
// (our separate process that decrypts and forwards login codes) holds key. The recorded relay had an
// SMTP server but no SMS provider.
func databaseConfirming(t *testing.T, key *gateway.RelayKey) *store.DB {
	db := newDatabase(t)
	earlier := serviceSettings{key: key, relay: relaySettings{key: key, mail: true}.start, db: db}
	testenv.Check(t, earlier.start(t).Ask(t.Context()))
	return db
}

func TestCodesAreEncryptedOnlyToAKeyThatTheRelayConfirmed(t *testing.T) {
	thirdKey := newRelayKey()
	for name, c := range map[string]struct {
		stored   *gateway.RelayKey
		relay    relayFunc
		want     *gateway.RelayKey
		rejected bool
	}{
		"a confirmed key is used":               {relay: fullRelay, want: configuredKey},
		"no key is used before the first reply": {relay: failingRelay},
		"a rejected key is not used":            {relay: otherKeyRelay, rejected: true},
		"a stored confirmation serves while the relay is down": {
			stored: configuredKey,
			relay:  failingRelay,
			want:   configuredKey,
		},
		"a rejection overrides a stored confirmation": {
			stored:   configuredKey,
			relay:    otherKeyRelay,
			rejected: true,
		},
		"another key in the database is not trusted": {stored: otherKey, relay: failingRelay},
		"the old key is used until the relay has the new key": {
			stored:   otherKey,
			relay:    otherKeyRelay,
			want:     otherKey,
			rejected: true,
		},
		"the new key is used once the relay has it": {stored: otherKey, relay: fullRelay, want: configuredKey},
		"no key is used if the relay has neither":   {stored: thirdKey, relay: otherKeyRelay, rejected: true},
	} {
		t.Run(name, func(t *testing.T) {
			service := serviceSettings{relay: c.relay}
			if c.stored != nil {
				service.db = databaseConfirming(t, c.stored)
			}
			ch := service.start(t)
			if err := ch.Ask(t.Context()); errors.Is(err, gateway.ErrRelayKey) != c.rejected {
				t.Errorf("Ask gave %v, want ErrRelayKey: %v", err, c.rejected)
			}
			wantKey(t, ch, c.want)
		})
	}
}

func TestKeyInAUsersRecordIsUsedUnlessTheRelayRejectedIt(t *testing.T) {
	for name, c := range map[string]struct {
		relay    relayFunc
		inRecord *gateway.RelayKey
		want     *gateway.RelayKey
	}{
		"the configured key is used while the relay is down": {
			relay:    failingRelay,
			inRecord: configuredKey,
			want:     configuredKey,
		},
		"another key confirms nothing": {relay: failingRelay, inRecord: otherKey, want: nil},
		"a rejected key stays unused":  {relay: otherKeyRelay, inRecord: configuredKey, want: nil},
	} {
		t.Run(name, func(t *testing.T) {
			ch := serviceSettings{relay: c.relay}.startAndAsk(t)
			ch.InUse(testenv.Must(hex.DecodeString(c.inRecord.Public().ID())))
			wantKey(t, ch, c.want)
		})
	}
}

func TestStoredReportAppliesWhileTheRelayIsDown(t *testing.T) {
	ch := serviceSettings{relay: failingRelay, db: databaseConfirming(t, configuredKey)}.startAndAsk(t)
	want := Available{Email: true, Carriers: true}
	if got := ch.Available(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestStoredReportIsIgnoredOnceTheRelayIsRemovedFromTheSettings(t *testing.T) {
	ch := serviceSettings{carriers: []sms.Carrier{plainCarrier}, db: databaseConfirming(t, configuredKey)}.start(t)
	if got := ch.Available(); got != (Available{}) {
		t.Errorf("got %+v, want nothing available", got)
	}
	if !slices.ContainsFunc(ch.Carriers(), func(c sms.Carrier) bool { return c.ID == plainCarrier.ID }) {
		t.Error("the stored report hides a configured carrier")
	}
}

func TestDamagedStoredReplyConfirmsNothing(t *testing.T) {
	key := `"key": "` + configuredKey.Public().String() + `"`
	for name, stored := range map[string]string{
		"a report of the wrong type": `{` + key + `, "report": 7}`,
		"an invalid carrier":         `{` + key + `, "report": {"carriers": [{"ID": "no address"}]}}`,
	} {
		t.Run(name, func(t *testing.T) {
			db := newDatabase(t)
			testenv.Check(t, db.SetSetting(t.Context(), store.RelayAnswer, []byte(stored)))
			wantKey(t, serviceSettings{relay: failingRelay, db: db}.start(t), nil)
		})
	}
}
