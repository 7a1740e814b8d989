package e2e

import (
	"encoding/csv"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestCorrectedImportLetsInUsersWhomTheFirstImportLockedOut(t *testing.T) {
	t.Parallel()
	m := migration{t: t, Service: harness.Start(t, nil)}
	hash := strings.TrimSpace(string(testenv.Run(t, []byte(oldPassword), "openssl", "passwd", "-6", "-stdin")))
	run := func(algorithm string, flags ...string) string {
		m.save("users.csv", "username,password_hash,totp_secret,algorithm\nada,"+hash+","+oldSecret+","+algorithm)
		return mfchf(t, m.World, harness.Cheap(), append([]string{"import", "users.csv"}, flags...)...)
	}
	run("SHA512")
	m.wantShutOut("ada")
	testenv.Contains(t, run("SHA1", "--replace-unused"), "Imported 1,")
	if n := m.Rows(t, "failures WHERE owner IN (SELECT id FROM accounts)"); n != 0 {
		t.Errorf("%d counts of failures are left", n)
	}
	m.logInTwice("ada", "--totp")

	testenv.Contains(t, run("SHA512", "--replace-unused"), "Imported 0, already imported 1,")
	m.logInTwice("ada", "--totp")
}

func TestInvitedUserRegistersWithTheLinkOfTheFirstRun(t *testing.T) {
	t.Parallel()
	m := migration{t: t, Service: harness.Start(t, nil)}
	m.save("users.csv", "username,password_hash\nZoë,\n")
	run := func(links string) string {
		return mfchf(t, m.World, harness.Cheap(), "import", "users.csv", "--invites", links)
	}
	testenv.Contains(t, run("links.csv"), "Invited 1 ")
	testenv.Contains(t, run("other.csv"), "already invited 1,")

	file := string(testenv.Must(os.ReadFile(filepath.Join(m.Folder, "links.csv"))))
	row := testenv.Must(csv.NewReader(strings.NewReader(file)).ReadAll())[1]
	p := m.Person(m.Client, row[0], sandbox.TOTP)
	ok(t)(p.Register(t.Context(), testenv.Must(url.Parse(row[1])).Query().Get("invite")))
	ok(t)(p.LogIn(t.Context()))
	testenv.Contains(t, run("links.csv"), "already invited 1,", "bad rows 0")
}
