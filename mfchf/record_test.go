package mfchf

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

// A vector is one entry of testdata/vectors-v1.json, which was written by the
// first release and must never change.
type vector struct {
	Name         string `json:"name"`
	Result       string `json:"result"`
	Account      string `json:"account"`
	Password     string `json:"password"`
	Time         int64  `json:"time"`
	Code         string `json:"code,omitempty"`
	NextCode     string `json:"next_code,omitempty"`
	RecoveryCode string `json:"recovery_code,omitempty"`
	DeviceToken  string `json:"device_token,omitempty"`
	DeviceSealed []byte `json:"device_sealed,omitempty"`
	Record       string `json:"record"`
}

func vectors() (all []vector) {
	if err := json.Unmarshal(must(os.ReadFile("testdata/vectors-v1.json")), &all); err != nil {
		panic(err)
	}
	return all
}

func (v vector) result(h *Hasher) string {
	r, err := Parse(v.Record)
	if err != nil {
		return "malformed"
	}
	now, password := time.Unix(v.Time, 0), Secret(v.Password)
	switch {
	case v.DeviceToken != "":
		_, err = h.VerifyDevice(background, r, v.Account, password, Device{Secret(v.DeviceToken), v.DeviceSealed}, now)
	case v.RecoveryCode != "":
		var recovery *Recovery
		if recovery, err = h.Recover(r, v.Account, Secret(v.RecoveryCode)); err == nil {
			_, err = recovery.VerifyPassword(background, password, now)
		}
	default:
		_, err = h.Verify(background, r, v.Account, password, Witness{Secret(v.Code), Secret(v.NextCode)}, now)
	}
	switch {
	case err == nil:
		return "ok"
	case errors.Is(err, ErrAltered):
		return "altered"
	case errors.Is(err, ErrMismatch):
		return "mismatch"
	}
	return err.Error()
}

func TestReleasedRecordsStillOpen(t *testing.T) {
	h, seen := newHasher(Options{Horizon: short}), map[string]bool{}
	for _, v := range vectors() {
		if got := v.result(h); got != v.Result {
			t.Errorf("%s: got %s, want %s", v.Name, got, v.Result)
		}
		seen[v.Result] = true
	}
	if len(seen) != 4 {
		t.Errorf("the vectors cover only %v", seen)
	}
}

func TestCutShortRecordIsRefused(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		data := u.record.Binary()
		for n := range data {
			if _, err := ParseBinary(data[:n]); err == nil {
				t.Fatalf("%d of %d bytes were accepted", n, len(data))
			}
		}
	})
}

func TestNewerFormatIsNamed(t *testing.T) {
	data := newUser(TypeHOTP).record.Binary()
	data[0] = 2
	if _, err := ParseBinary(data); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors() {
		f.Add(v.Record)
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		if r, err := Parse(encoded); err == nil && r.Encode() != encoded {
			t.Errorf("a second spelling was accepted: %q", encoded)
		}
	})
}

// Whatever parses must also be safe to use.
func FuzzParseBinary(f *testing.F) {
	for _, v := range vectors() {
		if r, err := Parse(v.Record); err == nil {
			f.Add(r.Binary(), v.Code, v.RecoveryCode, v.Time)
		}
	}
	h := newHasher(Options{Horizon: short})
	f.Fuzz(func(t *testing.T, data []byte, code, recovery string, seconds int64) {
		r, err := ParseBinary(data)
		if err != nil {
			return
		}
		if !bytes.Equal(r.Binary(), data) {
			t.Errorf("a second encoding was accepted: %x", data)
		}
		now, w := time.Unix(seconds, 0), Witness{Code: Secret(code)}
		_, _, _ = r.Activate(now, now.Add(time.Minute))
		_, _ = h.Recover(r, account, Secret(recovery))
		r.state.targets(w, now)
		if r.cost.MemoryKiB <= 64 && r.old == nil {
			_, _ = h.Verify(background, r, account, password, w, now)
		}
	})
}
