package api_test

import (
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestRecordThatDoesNotDecryptStopsNobodyElse(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_SECRET_KEY_FILES": harness.SecretKey(t)})
	p := s.User(t, "ada", sandbox.Email)
	code := freshCode(t, p)
	testenv.Must(testenv.SQL(t, s.SQLite()).Exec(`UPDATE record_pages SET data = x'00'`))
	before := s.Hasher.Hashes()
	wrong(t)(finish(t, p, p.Password, code))
	testenv.Contains(t, s.Log.String(), "record_altered")
	if s.Hasher.Hashes() == before {
		t.Error("the refusal took no hash")
	}

	s.Clock.Sleep(100 * 24 * time.Hour)
	if err := s.Accounts.Sweep(t.Context()); err == nil || s.Rows(t, "sessions") != 0 {
		t.Errorf("the sweep ended with %v, or left a session", err)
	}
	ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
}

func TestServiceThatARotationLeftBehindIsNotReadyAndWritesNothingInTheClear(t *testing.T) {
	s := start(t, nil)
	key := harness.SecretKey(t)
	s.User(t, "ada", sandbox.HOTP)
	keyed := s.Start(t, s.Clock, harness.Env{"MFCHF_SECRET_KEY_FILES": key})
	testenv.Eventually(t, "the start warns", func() bool {
		return strings.Contains(s.Log.String(), "run mfchf secret rotate")
	})

	db := testenv.Must(app.OpenStore(t.Context(), keyed.Settings))
	defer func() { _ = db.Close() }()
	testenv.Check(t, db.Rotate(t.Context(), func(int, int) {}))
	refused(t, 503, "unavailable")(s.Client.Get(t.Context(), "/readyz"))
	testenv.Contains(t, s.Log.String(), key)
	refused(t, 503, "unavailable")(s.Person(s.Client, "ben", sandbox.HOTP).Register(t.Context(), ""))
	ok(t)(keyed.Client.Get(t.Context(), "/readyz"))
}
