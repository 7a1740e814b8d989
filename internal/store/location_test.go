package store

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// wantRefusal checks that Open, Check and CheckExists all fail for database with an error that
// contains cause. No error may contain "hunter", which is the password in these tests.
func wantRefusal(t *testing.T, database, cause string) {
	t.Helper()
	_, openErr := Open(t.Context(), database)
	for _, err := range []error{openErr, Check(t.Context(), database), CheckExists(t.Context(), database)} {
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v, want %q", database, err, cause)
		}
	}
}

func TestMistypedConnectionStringMakesNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	closed := fmt.Sprint("127.0.0.1:", testenv.FreePort())
	for database, cause := range map[string]string{
		"postgress://u:hunter@db/name":                      "exactly postgres://",
		"mysql://u:hunter@db/name":                          "exactly postgres://",
		"jdbc:postgresql://db/name?password=hunter":         "exactly postgres://",
		"sqlite:///hunter.db":                               "path alone",
		"postgres:/u:hunter@db/name.db":                     "reads like a connection string",
		"u:hunter@db":                                       "reads like a connection string",
		"Server=db;Password=hunter":                         "reads like a connection string",
		`{"password":"hunter"}`:                             "reads like a connection string",
		"host=db;password=hunter":                           "pairs with spaces",
		"host=" + closed + " password=a hunter":             "pairs with spaces",
		"postgres://u:a@hunter@" + closed:                   "@ as %40",
		"postgres://u:%hunter@" + closed:                    "% as %25",
		"postgres://u:hunter/a@" + closed:                   "port is not a number",
		"postgres://" + closed + "/hunter@db/name":          "refused; in a URL's password",
		"postgres://u:hunter@" + closed + "?sslmode=on":     "sslmode must be",
		"postgres://u:hunter@" + closed + "?sslrootcert=no": "sslrootcert",
	} {
		wantRefusal(t, database, cause)
	}
	if files := testenv.Must(os.ReadDir(".")); len(files) > 0 {
		t.Errorf("made %v", files)
	}
}

func TestOddPathIsStillAPath(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "user=a:b@c")
	testenv.Check(t, os.Mkdir(folder, 0o700))
	testenv.Check(t, os.WriteFile(filepath.Join(folder, "password=old"), nil, 0o600))
	for _, name := range []string{"password=old", "data", "me@12:00 #1?.db"} {
		db, err := Open(t.Context(), filepath.Join(folder, name))
		testenv.Check(t, err)
		testenv.Check(t, db.Close())
	}
}

func TestKeywordsConnectAndRefusalsQuoteNothing(t *testing.T) {
	server := testenv.StartPostgres(t)
	name := strings.TrimPrefix(testenv.Must(url.Parse(server.NewDatabase(t))).Path, "/")
	at := fmt.Sprintf("host=127.0.0.1 port=%d ", server.Port)
	wantRefusal(t, at+"user= password=hunter", "no such user")
	wantRefusal(t, at+"user=postgres dbname= password=hunter", "no database of that name")
	wantRefusal(t, at+"user=postgres password=a hunter=b", "one of the parameters")
	wantRefusal(t, at+"user=hunter sslmode=require", "refused TLS")
	newFixture(t, "application_name=test "+at+"user = postgres password='a @/b' dbname="+name)
}

func TestDatabaseExistsOnceItHasBeenOpened(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		database := newDatabase(t)
		if err := CheckExists(t.Context(), database); !errors.Is(err, ErrNoDatabase) {
			t.Errorf("got %v", err)
		}
		newFixture(t, database)
		testenv.Check(t, CheckExists(t.Context(), database))
	})
}
