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

// The driver's errors quote the host, the user and the database. One unescaped
// character moves part of the password into any of those, so we give causes in
// our own words and quote nothing.

const escapeAdvice = "in a URL's password, write @ as %40, / as %2F, ? as %3F, % as %25 and a space as %20"

func parsePostgres(database string) (*pgx.ConnConfig, error) {
	advice := "separate the keyword=value pairs with spaces, and put a value that has a space in single quotes"
	if postgresURL.MatchString(database) {
		advice = escapeAdvice
	}
	config, err := pgx.ParseConfig(database)
	if err == nil && !hasFalseHost(config) {
		return config, nil
	}
	if failure, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		failure.ConnString = ""
		switch cause := failure.Error(); {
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

// hasFalseHost finds the end of a password in a host's name, before a name server is sent it.
func hasFalseHost(config *pgx.ConnConfig) bool {
	return !strings.HasPrefix(config.Host, "/") && strings.ContainsAny(config.Host, "@=;")
}

// strayAt matches a URL with an @ beyond the one that ends the password.
var strayAt = regexp.MustCompile(`^postgres(ql)?://[^@/]*[@/].*@`)

// A discreetConnector rewords each failure to connect, at start and later.
type discreetConnector struct {
	driver.Connector
	hasStrayAt bool
}

func (c discreetConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err == nil {
		return conn, nil
	}
	causes := slices.Compact(connectCauses(err))
	if c.hasStrayAt {
		causes = append(causes, escapeAdvice)
	}
	return nil, connectError{"cannot connect to PostgreSQL: " + strings.Join(causes, "; "), err}
}

type connectError struct {
	text  string
	cause error
}

func (e connectError) Error() string { return e.text }
func (e connectError) Unwrap() error { return e.cause }

// connectCauses gives the innermost cause of each attempt. It is the layers around
// it that name the host.
func connectCauses(err error) (causes []string) {
	switch err := err.(type) { //nolint:errorlint // this is the unwrapping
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

// describeServerError explains a code from PostgreSQL's manual, "PostgreSQL Error Codes".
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
