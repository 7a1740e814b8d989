package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/oldhash"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// An entry is a row that has passed every check.
type entry struct {
	line     int
	username string
	oldHash  mfchf.Secret
	factor   mfchf.Factor
}

// screen reads the file, and passes on the rows that are to be imported.
func (j *job) screen(ctx context.Context, file io.Reader, accept func(entry) error) error {
	rows, err := openRows(file, j.ignoreColumn)
	if err != nil {
		return err
	}
	names, err := store.NewNameSet()
	if err != nil {
		return err
	}
	defer func() { _ = names.Close() }() // it is temporary

	for ctx.Err() == nil {
		r, err := rows.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch e, err := j.vet(ctx, r, names); {
		case errors.Is(err, store.ErrUnavailable):
			return err
		case err != nil:
			j.settle(r.number, err)
		default:
			if err := accept(e); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (j *job) vet(ctx context.Context, r row, names *store.NameSet) (e entry, err error) {
	if r.err != nil {
		return e, r.err
	}
	e.line, e.oldHash = r.number, mfchf.Secret(r.cells[passwordHash])
	if e.username, err = account.Username(r.cells[username]); err != nil {
		return e, err
	}
	if r.legacy && strings.ContainsFunc(e.username, func(r rune) bool { return r > '~' }) {
		j.noteOnce("legacy", fmt.Sprintf("line %d is not UTF-8, and was read as Windows-1252; if the name is not %q, convert the file first", r.number, e.username))
	}
	// A bad row holds its name too. If a later row took it, mending the first and
	// running again would pass over it, and leave the name to someone else.
	if first, err := names.Add(ctx, e.username, r.number); err != nil {
		return e, err
	} else if first != r.number {
		return e, fmt.Errorf("duplicate name: line %d has the same username", first)
	}

	if e.oldHash == "" {
		return e, errors.New("password_hash is missing")
	}
	if _, _, err := oldhash.Parse(string(e.oldHash)); err != nil {
		return e, err
	}
	if e.factor, err = r.factor(j.Sealer, j.Now()); err != nil {
		return e, err
	}
	return e, j.checkFree(ctx, e.username)
}

// errPresent is no fault: it is how a second run passes over the work of the first.
var errPresent = errors.New("imported earlier")

func (j *job) checkFree(ctx context.Context, name string) error {
	if j.DB == nil {
		return nil
	}
	switch a, err := j.DB.Account(ctx, name); {
	case errors.Is(err, store.ErrNotFound):
		return nil
	case err != nil:
		return err
	case a.Imported:
		return errPresent
	}
	return errTaken
}

var errTaken = errors.New("the username belongs to an account that was registered here, which is left as it is")
