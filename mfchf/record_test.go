package mfchf

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A vector is one test login from a JSON file in testdata. Those files must never change, because they show that
// records from earlier releases still work. docs/format.md describes the fields.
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
	Factor       int    `json:"factor,omitempty"`
	After        string `json:"after,omitempty"`
	Record       string `json:"record"`
}

func vectors() (all []vector) {
	for _, path := range must(filepath.Glob("testdata/vectors-v*.json")) {
		var some []vector
		if err := json.Unmarshal(must(os.ReadFile(path)), &some); err != nil {
			panic(err)
		}
		all = append(all, some...)
	}
	return all
}

func (v vector) logIn(h *Hasher, r *Record) (u *Unlocked, err error) {
	r = r.Factors()[v.Factor]
	now, password := time.Unix(v.Time, 0), Secret(v.Password)
	switch {
	case v.DeviceToken != "":
		u, err = h.VerifyDevice(background, r, v.Account, password, Device{Token: Secret(v.DeviceToken), Sealed: v.DeviceSealed}, now)
	case v.RecoveryCode != "":
		var recovery *Recovery
		if recovery, err = h.Recover(r, v.Account, Secret(v.RecoveryCode)); err == nil {
			u, err = recovery.VerifyPassword(background, password, now)
		}
	default:
		u, err = h.Verify(background, r, v.Account, password, Witness{Code: Secret(v.Code), Next: Secret(v.NextCode)}, now)
	}
	return u, err
}

func (v vector) result(h *Hasher) string {
	r, err := Parse(v.Record)
	if err != nil {
		return "malformed"
	}
	_, err = v.logIn(h, r)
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
	h, seen := newHasher(Options{Horizon: shortHorizon}), map[string]bool{}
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
	data[0] = 3
	if _, err := ParseBinary(data); err == nil || !strings.Contains(err.Error(), "version 3") {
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

// FuzzParseBinary checks that any record that parses encodes back to the same bytes, and can be used without a panic.
func FuzzParseBinary(f *testing.F) {
	for _, v := range vectors() {
		if r, err := Parse(v.Record); err == nil {
			f.Add(r.Binary(), v.Code, v.RecoveryCode, v.Time)
		}
	}
	h := newHasher(Options{Horizon: shortHorizon})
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
		r.selectedSlot().state.targets(w, now)
		if r.selectedSlot().cost.MemoryKiB <= 64 && r.old == nil {
			_, _ = h.Verify(background, r, account, password, w, now)
		}
	})
}
