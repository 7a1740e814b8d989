package e2e

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// populate creates an account for every kind of second factor, and leaves an unsent code queued for each e-mail or
// SMS factor. populate returns the users, and byte strings that must not be readable once database encryption is
// turned on.
func populate(t *testing.T, w harness.World, c client.Client, mail *testenv.Proxy, database string) (people []*client.Person, hidden [][]byte) {
	for _, kind := range sandbox.Kinds() {
		p := w.Register(t, c, string(kind), kind)
		ok(t)(p.LogIn(t.Context()))
		people = append(people, p)
	}
	mail.Set(testenv.Down)
	for _, p := range people {
		ok(t)(c.Post(t.Context(), "/login/start", request{Username: p.Username}))
	}
	hidden = [][]byte{[]byte("@example.org"), []byte("+1202555")}
	var keys []store.Key
	if text, err := os.ReadFile(filepath.Join(w.Folder, "first.key")); err == nil {
		keys = append(keys, testenv.Must(store.ParseKey("", secret.Text(text))))
	}
	db := testenv.Must(store.Open(t.Context(), database, keys...))
	defer func() { _ = db.Close() }()
	hidden = append(hidden, testenv.Must(db.Seed(t.Context())))
	for _, p := range people {
		record := testenv.Must(db.WithRecord(t.Context(), testenv.Must(db.Account(t.Context(), p.Username)))).Record
		// Skip the start of the stored credentials. That part holds the account's recovery key, of which the
		// accounts table has another copy.
		for i := 300; i+16 <= len(record); i += 97 {
			if piece := record[i : i+16]; bytes.Count(piece, []byte{0}) < 3 && p.Factor.Type != "hsha1" {
				hidden = append(hidden, piece)
			}
		}
	}
	return people, hidden
}

// exposed returns how many of the hidden byte strings can be read in the database's files or in a backup.
func exposed(t *testing.T, w harness.World, env harness.Env, hidden [][]byte) (n int) {
	var stored []byte
	if database := env["MFCHF_DATABASE"]; store.IsPostgres(database) {
		stored = testenv.Run(t, nil, "pg_dump", database)
	} else {
		backup := filepath.Join(t.TempDir(), "backup")
		mfchf(t, w, env, "backup", backup)
		stored = append(harness.Stored(t, database), harness.Stored(t, backup)...)
	}
	for _, piece := range hidden {
		if bytes.Contains(stored, piece) || bytes.Contains(stored, hex.AppendEncode(nil, piece)) {
			n++
		}
	}
	return n
}

func TestKeyAtRestHidesOffsetsAddressesAndPhones(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		for _, fromTheStart := range []bool{true, false} {
			w, env := newWorld(t)
			mail := testenv.NewProxy(t, w.Mail.Port())
			env["MFCHF_DATABASE"] = newDatabase(t)
			env["MFCHF_SMTP_PORT"] = fmt.Sprint(mail.Port)
			useKey := func(name, files string) {
				mfchf(t, w, env, "secret", "keygen", name)
				env["MFCHF_SECRET_KEY_FILES"] = files
			}
			if fromTheStart {
				useKey("first.key", "first.key")
			}
			s := binary.Serve(t, w, env)
			people, hidden := populate(t, w, s.Client, mail, env["MFCHF_DATABASE"])
			if n := exposed(t, w, env, hidden); (n == 0) != fromTheStart {
				t.Fatalf("%d of %d pieces are in the clear, with a key: %v", n, len(hidden), fromTheStart)
			}

			useKey("second.key", strings.TrimSuffix("second.key,"+env["MFCHF_SECRET_KEY_FILES"], ","))
			_ = s.Stop(os.Interrupt)
			s = binary.Serve(t, w, env)
			testenv.Contains(t, mfchf(t, w, env, "secret", "rotate"), "Everything is encrypted")
			if n := exposed(t, w, env, hidden); n > 0 {
				t.Errorf("%d of %d pieces are in the clear after a rotation", n, len(hidden))
			}
			_ = s.Stop(os.Interrupt)
			mail.Set(testenv.Up)
			binary.Serve(t, w, env.With(harness.Env{"MFCHF_SECRET_KEY_FILES": "second.key"}))
			for _, p := range people {
				code := p.Code
				// For an e-mail or SMS factor, use the code that was queued for sending while the database's
				// encryption key was changed.
				if p.Inbox != nil {
					code = p.Inbox
				}
				ok(t)(p.Post(t.Context(), "/login/finish", request{
					Username: p.Username,
					Password: p.Password,
					Code:     testenv.Must(code(t.Context())),
				}))
			}
		}
	})
}

func TestMissingOrWrongKeyStopsStartUpAndChangesNothing(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	for _, name := range []string{"right.key", "wrong.key"} {
		mfchf(t, w, env, "secret", "keygen", name)
	}
	mfchf(t, w, env.With(harness.Env{"MFCHF_SECRET_KEY_FILES": "right.key"}), "user", "invite", "ada")
	before := harness.Stored(t, w.SQLite())
	for files, cause := range map[string]string{
		"":          "once in right.key",
		"wrong.key": "has wrong.key",
		"gone.key":  "gone.key",
		"relay.key": "secret keygen",
	} {
		for _, command := range []string{"serve", "check", "secret rotate"} {
			out, err := binary.Command(w, env.With(harness.Env{"MFCHF_SECRET_KEY_FILES": files}), strings.Fields(command)...).CombinedOutput()
			testenv.Contains(t, string(out), cause)
			if err == nil || !bytes.Equal(harness.Stored(t, w.SQLite()), before) {
				t.Errorf("%s with %q ended with %v, or changed the database", command, files, err)
			}
		}
	}
}

func TestRotationThatIsKilledLosesNothing(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	const accounts = 400
	key := []byte("Secret key")
	file := "username,password_hash,hotp_secret,hotp_counter\n"
	hash := testenv.Must(bcrypt.GenerateFromPassword([]byte("a password"), bcrypt.MinCost))
	for i := range accounts {
		file += fmt.Sprintf("user%d,%s,KNSWG4TFOQQGWZLZ,0\n", i, hash)
	}
	for _, name := range []string{"old.key", "new.key"} {
		mfchf(t, w, env, "secret", "keygen", name)
	}
	mfchf(t, w, env.With(harness.Env{"MFCHF_SECRET_KEY_FILES": "old.key"}),
		"import", testenv.File(t, "users.csv", []byte(file)))
	env["MFCHF_SECRET_KEY_FILES"] = "new.key,old.key"
	s := binary.Serve(t, w, env)
	logIn := func(every, press int) {
		t.Helper()
		for i := 0; i < accounts; i += every {
			code := (&testutil.Token{Key: key, Counter: uint64(press)}).Press()
			ok(t)(s.Client.Post(t.Context(), "/login/finish", request{
				Username: fmt.Sprint("user", i),
				Password: "a password",
				Code:     code,
			}))
		}
	}

	// A very slow trigger stalls the key rotation halfway, so that the test can kill it there on any machine.
	db := testenv.SQL(t, w.SQLite())
	testenv.Must(db.Exec(`CREATE TRIGGER hold AFTER UPDATE ON record_pages WHEN new.account_id = (SELECT id FROM accounts WHERE username = 'user250')
		BEGIN SELECT COUNT(*) FROM record_pages a, record_pages b, record_pages c, record_pages d; END`))
	rotation := testenv.Start(t, binary.Command(w, env, "secret", "rotate"), os.Kill, func(*testenv.Process) bool {
		return testenv.Rows(t, w.SQLite(), `accounts WHERE username = 'user25' AND version > 1`) == 1
	})
	_ = rotation.Stop(os.Kill)
	testenv.Must(db.Exec(`DROP TRIGGER hold`))
	testenv.Contains(t, rotation.Output.String(), "of 400 accounts")
	if n := testenv.Rows(t, w.SQLite(), `(SELECT DISTINCT key_id FROM record_pages)`); n != 2 {
		t.Fatalf("%d keys are in use", n)
	}
	logIn(20, 0)

	mfchf(t, w, env, "secret", "rotate")
	_ = s.Stop(os.Kill)
	s = binary.Serve(t, w, env.With(harness.Env{"MFCHF_SECRET_KEY_FILES": "new.key"}))
	logIn(1, 1)
}
