package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/oldhash"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// An entry is a row that has passed every check.
type entry struct {
	line    int
	action  action
	account store.Account
	profile profile.Edit
	oldHash mfchf.Secret
	// factor is nil in a row that an invite stands in for.
	factor mfchf.Factor
	// wasInvited says that an earlier run gave the name a link, which the new account replaces.
	wasInvited bool
	// The action needs one of these, which prepare adds.
	revision   store.Revision
	invitation invite.Link
}

// screen reads the file, and passes on the rows that leave something to do.
func (j *job) screen(ctx context.Context, file io.Reader, accept func(entry) error) error {
	rows, err := openRows(file, j.ignoreColumn)
	if err != nil {
		return err
	}
	earlier, err := newSeen()
	if err != nil {
		return err
	}
	defer func() { _ = earlier.Close() }() // it is temporary

	for ctx.Err() == nil {
		r, err := rows.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		e, err := j.vet(ctx, r, earlier)
		if err == nil {
			e, err = j.plan(ctx, e)
		}
		switch {
		case errors.Is(err, store.ErrUnavailable):
			return err
		case err != nil:
			j.reject(r.number, err)
		case e.action == keepAccount, e.action == keepInvite:
			j.count(e)
		default:
			if err := accept(e); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// vet checks a row by itself and against those above it.
func (j *job) vet(ctx context.Context, r row, earlier seen) (e entry, err error) {
	if r.err != nil {
		return e, r.err
	}
	e.line, e.oldHash, e.account.Status = r.number, mfchf.Secret(r.cells[passwordHash]), store.Active
	if e.account.Username, err = j.claimName(ctx, r, earlier); err != nil {
		return e, err
	}
	if disabled, err := r.disabled(j.ignoreColumn); err != nil {
		return e, err
	} else if disabled {
		e.account.Status = store.Disabled
	}
	e.profile = r.edit(func(c column, cause error) {
		j.noteOnce(c.String()+cause.Error(), fmt.Sprintf("line %d, and any like it, is imported without %v: %v", r.number, c, cause))
	})

	factor, factorErr := r.factor(j.Sealer, j.Now())
	// Someone who is invited chooses a new password, so any hash will do but one that bars them.
	if j.Invites != nil && errors.Is(factorErr, errNoFactor) && !oldhash.Locked(string(e.oldHash)) {
		return e, nil
	}
	if err := j.vetHash(string(e.oldHash)); err != nil {
		return e, err
	}
	if e.factor = factor; factorErr != nil {
		return e, factorErr
	}
	j.warnOfWeakKey(e)
	return e, j.warnOfSharedKey(ctx, e, earlier)
}

func (j *job) claimName(ctx context.Context, r row, earlier seen) (string, error) {
	name, err := account.Username(r.cells[username])
	if err != nil {
		return "", err
	}
	if shown := strings.TrimSpace(name + " " + r.cells[fullName]); r.legacy && strings.ContainsFunc(shown, func(r rune) bool { return r > '~' }) {
		j.noteOnce("legacy", fmt.Sprintf("line %d is not UTF-8, and was read as Windows-1252; if the name is not %q, convert the file first", r.number, shown))
	}
	// A bad row holds its name too. If a later row took it, mending the first and
	// running again would pass over it, and leave the name to someone else.
	first, err := earlier.Add(ctx, name, r.number)
	if err == nil && first != r.number {
		err = fmt.Errorf("duplicate name: line %d has the same username", first)
	}
	return name, err
}

func (j *job) vetHash(hash string) error {
	if hash == "" {
		return errors.New("password_hash is missing")
	}
	_, _, err := oldhash.Parse(hash)
	if err == nil && oldhash.CostsAssumed(hash) {
		j.noteOnce("assumed", "Spring's {pbkdf2} does not state its costs, so its defaults are assumed; try a login")
	}
	return err
}

// minKeyBits is the least that RFC 4226, section 4, allows a token's key.
const minKeyBits = 128

func (j *job) warnOfWeakKey(e entry) {
	key := tokenKey(e.factor)
	if key == nil {
		return
	}
	if account.GuessableKey(key) {
		j.say(fmt.Sprintf("warning: the token key of line %d follows a pattern or is a published example, so it protects nothing; have its user replace the token", e.line))
	}
	// Many systems gave every user an 80-bit key, so one warning stands for all rows.
	if bits := 8 * len(key); bits < minKeyBits {
		j.sayOnce("short key", fmt.Sprintf("warning: the token key of line %d has %d bits, and later lines may too; "+
			"a thief with the database can search for keys under %d bits, so have those users replace their tokens", e.line, bits, minKeyBits))
	}
}

func (j *job) warnOfSharedKey(ctx context.Context, e entry, earlier seen) error {
	key := tokenKey(e.factor)
	if key == nil {
		return nil
	}
	first, err := earlier.addKey(ctx, key, e.line)
	if err == nil && first != e.line {
		j.say(fmt.Sprintf("warning: lines %d and %d have the same token key; whoever opens one account has the other's second factor", first, e.line))
	}
	return err
}
