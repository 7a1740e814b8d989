package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/test/testenv"
)

var now = time.UnixMilli(1_800_000_000_000).UTC()

// A fixture has two open handles on one database, which stand for two replicas of the service. The
// database starts with one account, "ada".
type fixture struct {
	*testing.T
	database    string
	db, replica *DB
}

func TestStore(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		for name, test := range map[string]func(fixture){
			"RecordsOfAnySizeComeBackWhole":    recordsOfAnySizeComeBackWhole,
			"OneSwapWins":                      oneSwapWins,
			"FailedTransactionLeavesNothing":   failedTransactionLeavesNothing,
			"NameIsTakenUntilReleased":         nameIsTakenUntilReleased,
			"CounterLosesNoUpdate":             counterLosesNoUpdate,
			"JobIsLeasedOnce":                  jobIsLeasedOnce,
			"JobReturnsAfterItsLease":          jobReturnsAfterItsLease,
			"ResentJobKeepsItsPosition":        resentJobKeepsItsPosition,
			"TokensWorkUntilUsedOrExpired":     tokensWorkUntilUsedOrExpired,
			"LeastUsedDevicesAreDropped":       leastUsedDevicesAreDropped,
			"SweepDeletesOnlyWhatHasExpired":   sweepDeletesOnlyWhatHasExpired,
			"ReplicasShareTheSeed":             replicasShareTheSeed,
			"NewerSchemaIsRefused":             newerSchemaIsRefused,
			"ClosedDatabaseReportsUnavailable": closedDatabaseReportsUnavailable,
		} {
			t.Run(name, func(t *testing.T) { test(newFixture(t, newDatabase(t))) })
		}
	})
}

// newFixture opens both replicas at the same time, so that every test also checks that concurrent
// migrations of a new database succeed.
func newFixture(t *testing.T, database string) fixture {
	f := fixture{T: t, database: database}
	var errs [2]error
	var opening sync.WaitGroup
	opening.Go(func() { f.db, errs[0] = Open(t.Context(), database) })
	if testing.Short() {
		// The replica that loses the race to migrate waits up to a second before it tries
		// again, so short tests open the replicas one after the other.
		opening.Wait()
	}
	opening.Go(func() { f.replica, errs[1] = Open(t.Context(), database) })
	opening.Wait()
	testenv.Check(t, errors.Join(errs[:]...))
	t.Cleanup(func() { testenv.Check(t, errors.Join(f.db.Close(), f.replica.Close())) })
	f.write(nil, create("ada"))
	return f
}

// create returns a transaction body that creates an account whose id and username are both name.
func create(name string) func(*Tx) error {
	return func(tx *Tx) error {
		account := Account{ID: name, Username: name, Created: now}
		return tx.CreateAccount(account, Revision{Methods: "hotp6", Record: []byte("first")})
	}
}

func (f fixture) want(want, got error) {
	f.Helper()
	if !errors.Is(got, want) {
		f.Fatalf("got %v, want %v", got, want)
	}
}

// write runs work in a transaction, and ends the test unless the result matches the error want.
func (f fixture) write(want error, work func(*Tx) error) {
	f.Helper()
	f.want(want, f.db.Write(f.Context(), work))
}

// ada reads the account "ada", with its stored credentials, through the second replica.
func (f fixture) ada() Account {
	return testenv.Must(f.replica.WithRecord(f.Context(), testenv.Must(f.replica.Account(f.Context(), "ada"))))
}

// race runs work in 20 goroutines at once, half on each replica, and returns how many calls returned
// nil. It fails the test if a call finds the database unavailable.
func (f fixture) race(work func(db *DB) error) int {
	var racers sync.WaitGroup
	var successes atomic.Int64
	for i := range 20 {
		racers.Go(func() {
			if err := work([]*DB{f.db, f.replica}[i%2]); err == nil {
				successes.Add(1)
			} else if errors.Is(err, ErrUnavailable) {
				f.Error(err)
			}
		})
	}
	racers.Wait()
	return int(successes.Load())
}

func recordsOfAnySizeComeBackWhole(f fixture) {
	for _, size := range []int{1, pageSize, pageSize + 1, 500_000, 500_000, 2 * pageSize, pageSize - 1} {
		a := f.ada()
		record := make([]byte, size)
		copy(record, a.Record)
		rand.Read(record[size/2:])
		f.write(nil, func(tx *Tx) error { return tx.Swap(a, Revision{Methods: "totp6", Record: record}) })
		got := f.ada()
		if !bytes.Equal(got.Record, record) || got.Methods != "totp6" || !got.Created.Equal(now) {
			f.Fatalf("%d bytes came back as %d other ones", size, len(got.Record))
		}
	}
}

func oneSwapWins(f fixture) {
	a := f.ada()
	wins := f.race(func(db *DB) error {
		return db.Write(f.Context(), func(tx *Tx) error { return tx.Swap(a, Revision{Record: []byte(rand.Text())}) })
	})
	if wins != 1 {
		f.Errorf("%d swaps won", wins)
	}
	a = f.ada()
	f.write(nil, func(tx *Tx) error { return tx.SetStatus(a.ID, Disabled) })
	f.write(ErrConflict, func(tx *Tx) error { return tx.Swap(a, Revision{Record: a.Record}) })
}

func failedTransactionLeavesNothing(f fixture) {
	f.write(context.Canceled, func(tx *Tx) error { return errors.Join(create("ben")(tx), context.Canceled) })
	f.write(nil, create("ben"))
}

func nameIsTakenUntilReleased(f fixture) {
	const name = `o'brien";--$1`
	release := func(tx *Tx) error { return tx.ReleaseName(name) }
	f.write(nil, create(name))
	f.write(nil, release)
	f.write(ErrConflict, create(name))
	f.write(nil, func(tx *Tx) error { return tx.SetStatus(name, Deleted) })
	f.write(ErrConflict, create(name))
	f.write(nil, release)
	f.write(nil, create(name))
	after := testenv.Must(f.db.Accounts(f.Context(), Range{After: "ada", Limit: 5}, now))
	if len(after) != 1 || after[0].Username != name {
		f.Errorf("after ada come %v", after)
	}
}

// increment returns a transaction body that adds one to a counter, and sets the counter's expiry.
func increment(key string, expires time.Time) func(*Tx) error {
	return func(tx *Tx) error {
		return tx.UpdateCounter([]byte(key), now, func(c *Counter) error {
			c.Count++
			c.Expires = expires
			return nil
		})
	}
}

func counterLosesNoUpdate(f fixture) {
	later := now.Add(time.Minute)
	f.race(func(db *DB) error { return db.WriteNoSync(f.Context(), increment("key", later)) })
	for at, want := range map[time.Time]int64{now: 20, later: 0} {
		if got := testenv.Must(f.db.Counter(f.Context(), []byte("key"), at)); got.Count != want {
			f.Errorf("at %v the count is %d", at, got.Count)
		}
	}
}

// queue returns a transaction body that queues an e-mailed login code for the named account.
func queue(name string) func(*Tx) error {
	return func(tx *Tx) error {
		parcel := gateway.Parcel{Route: gateway.RouteSMIME, To: name, Envelope: []byte{0}, Expires: now.Add(time.Hour)}
		return tx.QueueLoginCode(name, "email", parcel, now)
	}
}

func jobIsLeasedOnce(f fixture) {
	for i := range 12 {
		name := fmt.Sprint("user", i)
		f.write(nil, func(tx *Tx) error { return errors.Join(create(name)(tx), queue(name)(tx), queue(name)(tx)) })
	}
	var leased sync.Map
	leases := f.race(func(db *DB) error {
		job, found, err := db.Claim(f.Context(), gateway.RouteSMIME, now, now.Add(time.Minute))
		if !found {
			return errors.Join(err, ErrNotFound)
		}
		if _, twice := leased.LoadOrStore(job.To, true); twice {
			f.Errorf("the code for %s was leased twice", job.To)
		}
		return nil
	})
	backlog := testenv.Must(f.db.Backlog(f.Context(), now))
	if leases != 12 || backlog != (Backlog{Depth: 12, Oldest: now}) {
		f.Errorf("%d leases, and a backlog of %v", leases, backlog)
	}
}

func jobReturnsAfterItsLease(f fixture) {
	f.write(nil, queue("ada"))
	// lease asks for a queued message (a job) the given number of minutes after now, and checks the job's
	// attempt number. A wantAttempt of 0 means that no job should be due.
	lease := func(route gateway.Route, minutes, wantAttempt int) gateway.Job {
		f.Helper()
		at := now.Add(time.Duration(minutes) * time.Minute)
		job, _, err := f.db.Claim(f.Context(), route, at, at.Add(10*time.Minute))
		if err != nil || job.Attempt != wantAttempt {
			f.Fatalf("attempt %d (%v), want %d", job.Attempt, err, wantAttempt)
		}
		return job
	}
	lease(gateway.RouteRelaySMS, 0, 0)
	abandoned := lease(gateway.RouteSMIME, 0, 1)
	lease(gateway.RouteSMIME, 9, 0)
	job := lease(gateway.RouteSMIME, 10, 2)
	f.want(nil, f.db.Retry(f.Context(), abandoned, now))
	lease(gateway.RouteSMIME, 11, 0)
	f.want(nil, f.db.Retry(f.Context(), job, now))
	lease(gateway.RouteSMIME, 60, 0)
	f.want(nil, f.db.Finish(f.Context(), lease(gateway.RouteSMIME, 11, 3)))
	lease(gateway.RouteSMIME, 59, 0)
}

func resentJobKeepsItsPosition(f fixture) {
	for i, name := range []string{"ada", "ben", "ada"} {
		p := gateway.Parcel{Route: gateway.RouteSMIME, To: name, Envelope: []byte{0}, Expires: now.Add(time.Hour)}
		if name == "ben" {
			f.write(nil, create(name))
		}
		queuedAt := now.Add(time.Duration(i) * time.Second)
		f.write(nil, func(tx *Tx) error { return tx.QueueLoginCode(name, "email", p, queuedAt) })
	}
	job, _, err := f.db.Claim(f.Context(), gateway.RouteSMIME, now.Add(time.Minute), now.Add(time.Hour))
	if job.To != "ada" {
		f.Errorf("the first job is for %q (%v)", job.To, err)
	}
}

func tokensWorkUntilUsedOrExpired(f fixture) {
	ctx := f.Context()
	hash := []byte("hash")
	end := now.Add(time.Hour)
	f.write(nil, func(tx *Tx) error {
		return errors.Join(
			tx.CreateSession(hash, Session{UserID: "ada", Expires: end}, 1),
			tx.PutInvite("ada", hash, Invite{Reset: true}, end),
			tx.CreateEnrollment(hash, "ada", Enrollment{Sealed: hash, Expires: end}, 5),
			tx.CreateDevice(hash, "ada", Device{Sealed: hash, Created: now, Expires: end}, 1))
	})
	find := func(want error, at time.Time) {
		f.Helper()
		_, session := f.replica.Session(ctx, hash, at)
		_, invite := f.replica.Invite(ctx, "ada", hash, at)
		_, enrollment := f.replica.Enrollment(ctx, hash, at)
		_, device := f.replica.Device(ctx, "ada", hash, at)
		for _, err := range []error{session, invite, enrollment, device} {
			f.want(want, err)
		}
	}
	find(nil, end.Add(-time.Millisecond))
	find(ErrNotFound, end)

	tries := f.race(func(db *DB) error { return db.Write(ctx, func(tx *Tx) error { return tx.AddTries(hash, -1) }) })
	invites := f.race(func(db *DB) error {
		return db.Write(ctx, func(tx *Tx) error {
			_, err := tx.TakeInvite("ada", hash)
			return err
		})
	})
	if tries != 5 || invites != 1 {
		f.Errorf("%d tries and %d invites were taken", tries, invites)
	}
	f.write(nil, func(tx *Tx) error { return tx.Revoke("ada") })
	find(ErrNotFound, now)
}

func leastUsedDevicesAreDropped(f fixture) {
	for i, id := range []string{"a", "b", "c"} {
		created := now.Add(time.Duration(i) * time.Second)
		d := Device{ID: id, Sealed: []byte{0}, Created: created, Expires: now.Add(time.Hour)}
		f.write(nil, func(tx *Tx) error {
			return errors.Join(
				tx.CreateDevice([]byte(id), "ada", d, 2),
				tx.TouchDevice([]byte("a"), d.Created.Add(time.Millisecond)))
		})
	}
	if got := testenv.Must(f.db.Devices(f.Context(), "ada", now)); len(got) != 2 || got[0].ID+got[1].ID != "ca" {
		f.Errorf("got %v", got)
	}
}

func sweepDeletesOnlyWhatHasExpired(f fixture) {
	f.write(nil, func(tx *Tx) (err error) {
		for i := range sweepBatch + 1 {
			err = errors.Join(err, increment(fmt.Sprint(i), now)(tx))
		}
		return errors.Join(err, increment("kept", now.Add(time.Millisecond))(tx))
	})
	f.want(nil, f.replica.Sweep(f.Context(), now))
	if n := testenv.Rows(f, f.database, "counters"); n != 1 {
		f.Errorf("%d counters are left", n)
	}
}

func replicasShareTheSeed(f fixture) {
	a := testenv.Must(f.db.Seed(f.Context()))
	b := testenv.Must(f.replica.Seed(f.Context()))
	if len(a) != 32 || !bytes.Equal(a, b) {
		f.Errorf("got %x and %x", a, b)
	}
}

func newerSchemaIsRefused(f fixture) {
	f.write(nil, func(tx *Tx) error {
		return tx.exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES ($1, true)`, schemaVersion+1)
	})
	_, err := Open(f.Context(), f.database)
	for _, err := range []error{err, Check(f.Context(), f.database)} {
		if err == nil || !strings.Contains(err.Error(), "newer release") {
			f.Errorf("got %v", err)
		}
	}
}

func closedDatabaseReportsUnavailable(f fixture) {
	f.want(nil, f.db.Close())
	_, err := f.db.Account(f.Context(), "ada")
	f.want(ErrUnavailable, err)
	f.want(ErrUnavailable, f.db.Probe(f.Context()))
}
