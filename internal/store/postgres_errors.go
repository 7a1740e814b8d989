package store

import (
	"context"
	"crypto/x509"
	"database/sql/driver"
	"errors"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// The PostgreSQL driver's errors quote the host, the user and the database name. If a password
// contains an unescaped special character, part of the password is parsed as one of those three.
// The code in this file therefore replaces the driver's errors with messages that quote nothing.

const escapeAdvice = "in a URL's password, write @ as %40, / as %2F, ? as %3F, % as %25 and a space as %20"

// parsePostgres parses a connection string. Its error gives advice on the likely mistake, and
// quotes no part of the string.
func parsePostgres(database string) (*pgx.ConnConfig, error) {
	advice := "separate the keyword=value pairs with spaces, and put a value that has a space in single quotes"
	if postgresURL.MatchString(database) {
		advice = escapeAdvice
	}
	config, err := pgx.ParseConfig(database)
	if err == nil && !hostMayHoldPassword(config) {
		return config, nil
	}
	if failure, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		failure.ConnString = ""
		cause := failure.Error()
		switch {
		case strings.Contains(cause, "sslmode is invalid"):
			advice = "sslmode must be disable, allow, prefer, require, verify-ca or verify-full"
		case strings.Contains(cause, "failed to configure TLS"):
			advice = "check the files in sslrootcert, sslcert and sslkey"
		case strings.Contains(cause, "invalid port"):
			advice = "its port is not a number; " + advice
		}
	}
	return nil, errors.New("the PostgreSQL connection string cannot be read: " + advice)
}

// hostMayHoldPassword reports whether the parsed host name contains a character which suggests that
// part of the password ended up in it. Looking up such a name would leak that part to a DNS server.
func hostMayHoldPassword(config *pgx.ConnConfig) bool {
	return !strings.HasPrefix(config.Host, "/") && strings.ContainsAny(config.Host, "@=;")
}

// strayAt matches a connection URL whose password probably has an unescaped @ or /. Such a URL has
// an @ after the point where the user name and password appear to end.
var strayAt = regexp.MustCompile(`^postgres(ql)?://[^@/]*[@/].*@`)

// A redactingConnector wraps the driver's connector, and replaces each connection error with a
// message that cannot contain a password. It covers reconnections as well as the first connection.
type redactingConnector struct {
	driver.Connector
	hasStrayAt bool
}

func (c redactingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err == nil {
		return conn, nil
	}
	causes := slices.Compact(connectCauses(err))
	if c.hasStrayAt {
		causes = append(causes, escapeAdvice)
	}
	return nil, connectError{text: "cannot connect to PostgreSQL: " + strings.Join(causes, "; "), cause: err}
}

// A connectError has a text that is safe to print. It wraps the driver's error, for [errors.Is].
type connectError struct {
	text  string
	cause error
}

func (e connectError) Error() string { return e.text }
func (e connectError) Unwrap() error { return e.cause }

// connectCauses returns the innermost cause of each failed connection attempt in err. It leaves out
// the errors that wrap each cause, because those quote the host name.
func connectCauses(err error) (causes []string) {
	switch err := err.(type) { //nolint:errorlint // This function unwraps err itself, one layer at a time.
	case *pgconn.PgError:
		return []string{describeServerError(err.Code)}
	case *net.DNSError, *net.AddrError:
		return []string{"the host's name cannot be resolved"}
	case x509.HostnameError:
		return []string{"the server's certificate is for another host"}
	case interface{ Unwrap() []error }:
		for _, attempt := range err.Unwrap() {
			causes = append(causes, connectCauses(attempt)...)
		}
		return causes
	}
	if inner := errors.Unwrap(err); inner != nil {
		return connectCauses(inner)
	}
	return []string{err.Error()}
}

// describeServerError turns the SQLSTATE code of a refused connection into a sentence. The codes are
// listed under "PostgreSQL Error Codes" in PostgreSQL's manual.
func describeServerError(code string) string {
	cause, known := map[string]string{
		"28P01": "the server refuses the user or the password",
		"28000": "the server has no such user, or its pg_hba.conf does not let this one in",
		"3D000": "the server has no database of that name",
		"42501": "the user may not connect to that database",
		"42704": "the server does not know one of the parameters",
		"53300": "the server has too many connections",
		"57P03": "the server is starting or stopping",
	}[code]
	if !known {
		cause = "the server refuses, and its log says why"
	}
	return cause + " (SQLSTATE " + code + ")"
}
