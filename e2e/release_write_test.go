package e2e

import (
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

var (
	releaseName   = flag.String("release", "", "add databases to testdata/releases, under the given name")
	releaseBinary = flag.String("release-binary", "", "the released mfchf that makes those databases")
)

// TestAddRelease is a tool and not a regular test. TestAddRelease uses a released binary to create the
// databases that TestReleasedDatabasesOpenWhole opens, and fails if that binary refuses a step.
func TestAddRelease(t *testing.T) {
	if *releaseName == "" || *releaseBinary == "" {
		t.Skip("give -release and -release-binary to add a release's databases")
	}
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		database := newDatabase(t)
		r := fillDatabase(t, harness.Binary(*releaseBinary), database)
		r.save(t, database, filepath.Join("testdata/releases", *releaseName, filepath.Base(t.Name())))
	})
}

// A releasedService is a running binary of an earlier release, which fills a database for the upgrade tests.
type releasedService struct {
	harness.World
	harness.Server
	binary harness.Binary
	env    harness.Env
}

// run runs the released binary with args, and returns its standard output.
func (s releasedService) run(t *testing.T, args ...string) string {
	t.Helper()
	return strings.TrimSpace(string(testenv.Output(t, nil, s.binary.Command(s.World, s.env, args...))))
}

// link runs a command that prints a link for registering or resetting an account, and returns the link's token.
func (s releasedService) link(t *testing.T, args ...string) string {
	t.Helper()
	_, token, _ := strings.Cut(s.run(t, args...), "invite=")
	return token
}

// fillDatabase uses a released binary to fill a database with every kind of row, and returns the users' credentials.
func fillDatabase(t *testing.T, released harness.Binary, database string) release {
	s := releasedService{World: harness.NewWorld(t, client.WallClock{}), binary: released}
	s.env = harness.Cheap().With(releaseSettings()).With(harness.Env{
		"MFCHF_DATABASE":         database,
		"MFCHF_SECRET_KEY_FILES": harness.SecretKey(t),
	})
	s.Server = released.Serve(t, s.World, s.env)
	r := release{
		RelayKey:   string(testenv.Must(os.ReadFile(filepath.Join(s.Folder, "relay.key")))),
		SecretKey:  string(testenv.Must(os.ReadFile(s.env["MFCHF_SECRET_KEY_FILES"]))),
		MailboxKey: string(s.Identity.KeyPEM()),
		Users:      append(s.registerEachKind(t), s.importUser(t)),
		Invite:     s.link(t, "user", "invite", "invited"),
		Extras:     s.addExtras(t),
	}
	pending := s.Person(s.Client, "pending", sandbox.HOTP)
	enrollment := ok(t)(pending.Post(t.Context(), "/register", request{Username: pending.Username, Factor: pending.Factor}))
	r.Pending = request{
		EnrollmentID: enrollment.EnrollmentID,
		Password:     pending.Password,
		Code:         testenv.Must(pending.FirstCode(t.Context(), enrollment)),
	}

	// Stop the mail server before starting the logins, so that their codes stay in the database's queue of unsent
	// messages.
	testenv.Eventually(t, "the outbox is empty", func() bool { return testenv.Rows(t, database, "outbox") == 0 })
	s.Mail.Close()
	for _, u := range r.Users {
		ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: u.Username, Method: u.Method}))
	}
	testenv.Check(t, s.Stop(os.Interrupt))
	r.Time = time.Now().UTC()
	return r
}

// registerEachKind registers a user for each kind of factor that has codes. The HOTP user has three more factors.
func (s releasedService) registerEachKind(t *testing.T) (users []releaseUser) {
	for _, kind := range sandbox.Kinds() {
		var mailbox string
		s.Opened = func(m testutil.Mail, _ testutil.Identity) { mailbox = m.To[0] }
		p := s.Register(t, s.Client, string(kind), kind)
		if kind == sandbox.HOTP {
			for _, further := range []sandbox.Kind{sandbox.TOTP, sandbox.YubiKey, sandbox.SMS} {
				other := testenv.Must(p.Add(t.Context(), s.Device(further), string(further)))
				users = append(users, releaseUser{
					Username: p.Username, Password: p.Password,
					Factor: other.Factor, Token: other.Token, Mailbox: mailbox, Method: other.Method,
				})
			}
			mailbox = ""
		}
		login := ok(t)(p.Prove(t.Context(), "/login/finish", request{RememberDevice: true}))
		users = append(users, releaseUser{
			Username: p.Username, Password: p.Password, UserID: p.UserID,
			SessionToken: p.SessionToken, RecoveryCode: p.RecoveryCode, DeviceToken: login.DeviceToken,
			Factor: p.Factor, Token: p.Token, Mailbox: mailbox,
		})
	}
	return users
}

func (s releasedService) importUser(t *testing.T) releaseUser {
	u := releaseUser{Username: "imported", Password: "old", Factor: client.Factor{Type: "hsha1"}}
	u.Token.Key = []byte(rand.Text()[:20])
	hash := testenv.Must(bcrypt.GenerateFromPassword([]byte(u.Password), bcrypt.MinCost))
	file := fmt.Appendf(nil, "username,password_hash,hmac_key\nimported,%s,%x\n", hash, u.Token.Key)
	s.run(t, "import", testenv.File(t, "old.csv", file))
	return u
}

// save writes r to name.json and a copy of the database to name.data. save fails if name.json exists,
// because a released database format never changes and its test data must not be regenerated.
func (r release) save(t *testing.T, database, name string) {
	testenv.Check(t, os.MkdirAll(filepath.Dir(name), 0o755))
	facts := testenv.Must(os.OpenFile(name+".json", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644))
	testenv.Must(facts.Write(testenv.Must(json.MarshalIndent(r, "", " "))))
	testenv.Check(t, facts.Close())
	if !store.IsPostgres(database) {
		testenv.Check(t, store.Backup(t.Context(), database, name+".data"))
		return
	}
	dump := testenv.Run(t, nil, "pg_dump", "--inserts", "--no-owner", database)
	commentsAndCommands := regexp.MustCompile(`(?m)^(\\|--).*\n`)
	testenv.Check(t, os.WriteFile(name+".data", commentsAndCommands.ReplaceAll(dump, nil), 0o644))
}
