// Package importer protects another system's accounts, from a file of password
// hashes and second factors. docs/import.md describes the file.
//
// A bad row is reported and the rest go on. Only a file that cannot be read, or a
// database that fails, stops an import; what was committed stays, and a second
// run passes over it.
package importer

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// Options are an import's parts.
type Options struct {
	// DB may be nil in a dry run.
	DB      *store.DB
	Hashing mfchf.Options
	Sealer  *gateway.Sealer
	Now     func() time.Time
	// ReplaceUnused redoes the imported accounts that have never logged in.
	ReplaceUnused bool
	// Invites, if it is not nil, gets a link for each row that has no second factor.
	Invites *Invites
	// Report is given each bad row and note, as a line without secrets. Progress
	// is given the tally as it changes. They are called one at a time.
	Report   func(string)
	Progress func(Tally)
}

// A Tally counts rows.
type Tally struct {
	// Imported includes Replaced.
	Imported, Replaced int
	// Present were imported by an earlier run.
	Present int
	// Of the rows with no second factor, Withheld are disabled and get no link.
	Invited, InvitedEarlier, Withheld int
	Bad                               int
}

// Rows returns how many have been dealt with.
func (t Tally) Rows() int {
	return t.Imported + t.Present + t.Invited + t.InvitedEarlier + t.Withheld + t.Bad
}

type job struct {
	Options
	mu    sync.Mutex
	tally Tally
	noted map[string]bool
}

func (j *job) count(e entry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch e.action {
	case create:
		j.tally.Imported++
	case replace:
		j.tally.Imported++
		j.tally.Replaced++
	case makeLink:
		j.tally.Invited++
	case withhold:
		j.tally.Withheld++
	case keepAccount:
		j.tally.Present++
	case keepInvite:
		j.tally.InvitedEarlier++
	}
	j.Progress(j.tally)
}

func (j *job) reject(line int, cause error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.tally.Bad++
	j.Report(fmt.Sprintf("line %d: %v", line, cause))
	j.Progress(j.tally)
}

func (j *job) say(text string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.Report(text)
}

// maxNotes bounds the memory for a JSON file whose keys never repeat.
const maxNotes = 200

func (j *job) noteOnce(key, text string) { j.sayOnce(key, "note: "+text) }

func (j *job) sayOnce(key, text string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.noted[key] && len(j.noted) < maxNotes {
		j.noted[key] = true
		j.Report(text)
	}
}

func (j *job) ignoreColumn(name string) {
	if name = strings.TrimSpace(name); name != "" {
		text := fmt.Sprintf("the column %.40q is ignored", name)
		j.noteOnce(text, text)
	}
}

// Run imports a file. The tally holds even if there is an error.
func Run(ctx context.Context, file io.Reader, o Options) (Tally, error) {
	hasher, err := mfchf.New(o.Hashing)
	if err != nil {
		return Tally{}, err
	}
	g, err := throttle.New(ctx, throttle.Options{DB: o.DB, Now: o.Now})
	if err != nil {
		return Tally{}, err
	}
	if o.Invites != nil {
		defer func() { _ = o.Invites.file.Close() }() // each write was synced
		if err := o.Invites.open(); err != nil {
			return Tally{}, err
		}
	}
	j := &job{Options: o, noted: map[string]bool{}}
	workers := o.Hashing.Workers
	entries, finished := make(chan entry, 4*workers), make(chan entry, 4*workers)

	var readErr error // the rows before it still go in
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(entries)
		readErr = j.screen(ctx, file, func(e entry) error { return send(ctx, entries, e) })
		return nil
	})
	group.Go(func() error {
		defer close(finished)
		var hashers errgroup.Group
		for range workers {
			hashers.Go(func() error { return j.prepare(ctx, hasher, entries, finished) })
		}
		return hashers.Wait()
	})
	group.Go(func() error { return j.save(context.WithoutCancel(ctx), g, finished) })
	if err := group.Wait(); err != nil {
		return j.tally, err
	}
	return j.tally, readErr
}

func send(ctx context.Context, to chan<- entry, e entry) error {
	select {
	case to <- e:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// prepare makes each entry's record or invitation.
func (j *job) prepare(ctx context.Context, hasher *mfchf.Hasher, entries <-chan entry, finished chan<- entry) error {
	for e := range entries {
		switch e.action {
		case create, replace:
			e.account.Imported, e.account.Created = true, j.Now()
			record, err := hasher.Import(ctx, e.account.ID, e.oldHash, e.factor, e.account.Created)
			if ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				j.reject(e.line, err)
				continue
			}
			e.revision = account.Revision(record)
		case makeLink:
			e.invitation = invite.New(e.account.Username)
		}
		if err := send(ctx, finished, e); err != nil {
			return err
		}
	}
	return nil
}
