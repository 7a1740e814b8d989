package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"database/sql/driver"
	"errors"
	"slices"
	"time"

	"example.com/mfchf-gateway/gateway"
)

// QueueLoginCode queues an account's code for one method. It takes the place in the
// queue of one that is still there.
func (tx *Tx) QueueLoginCode(accountID, method string, p gateway.Parcel, now time.Time) error {
	return tx.queue("account_id", accountID, method, p, now)
}

// LoginCodeWaits reports whether such a code has yet to be tried.
func (tx *Tx) LoginCodeWaits(accountID, method string, now time.Time) (bool, error) {
	return one(tx.conn, column[bool], `SELECT COUNT(*) > 0 FROM outbox WHERE account_id = $1 AND method = $2 AND attempts = 0 AND expires_at > $3`,
		accountID, method, now.UnixMilli())
}

// CancelLoginCode drops such a code if it has not been sent.
func (tx *Tx) CancelLoginCode(accountID, method string) error {
	return tx.exec(`DELETE FROM outbox WHERE account_id = $1 AND method = $2`, accountID, method)
}

// QueueEnrollmentCode queues a code that is dropped when its enrolment is.
func (tx *Tx) QueueEnrollmentCode(idHash []byte, p gateway.Parcel, now time.Time) error {
	return tx.queue("enrollment_id", idHash, "", p, now)
}

func (tx *Tx) queue(ownerColumn string, owner driver.Value, method string, p gateway.Parcel, now time.Time) error {
	earlier, err := list(tx.conn, column[int64], `DELETE FROM outbox WHERE `+ownerColumn+` = $1 AND method = $2 RETURNING created_at`, owner, method)
	if err != nil {
		return err
	}
	id := rand.Text()
	recipient, envelope, err := tx.encryptParcel(id, p)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO outbox (id, `+ownerColumn+`, method, route, recipient, envelope, key_id, attempts, created_at, due_at, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, 0, $8, $8, $9)`,
		id, owner, method, string(p.Route), recipient, envelope, tx.keys.current(), slices.Min(append(earlier, now.UnixMilli())), p.Expires.UnixMilli())
}

// encryptParcel returns a parcel's two columns. Under a key the recipient goes with the
// envelope, on a line before it.
func (tx *Tx) encryptParcel(id string, p gateway.Parcel) (recipient string, envelope []byte, err error) {
	if len(tx.keys) == 0 {
		return p.To, p.Envelope, tx.listKey()
	}
	envelope, err = tx.encrypt(append([]byte(p.To+"\n"), p.Envelope...), "message "+id)
	return "", envelope, err
}

const jobColumns = `id, attempts, unanswered, route, recipient, envelope, key_id, expires_at, COALESCE((SELECT username FROM accounts
	WHERE accounts.id = COALESCE(outbox.account_id, (SELECT account_id FROM enrollments WHERE id_hash = outbox.enrollment_id))), '')`

// A storedJob is a job whose parcel may still be encrypted.
type storedJob struct {
	gateway.Job
	keyID sql.NullString
}

func scanJob(rows *sql.Rows, j *storedJob) error {
	return rows.Scan(&j.ID, &j.Attempt, &j.Unanswered, &j.Route, &j.To, &j.Envelope, &j.keyID, millis{&j.Expires}, &j.Username)
}

// openJob decrypts a job. One that was altered can never be sent, so its row is dropped.
func (tx *Tx) openJob(j storedJob) (_ gateway.Job, sound bool, _ error) {
	if !j.keyID.Valid {
		return j.Job, true, nil
	}
	plaintext, err := tx.keys.decrypt(nil, j.Envelope, j.keyID, "message "+j.ID)
	if err = tx.blame(err); errors.Is(err, ErrAltered) {
		return gateway.Job{}, false, tx.exec(`DELETE FROM outbox WHERE id = $1`, j.ID)
	}
	to, envelope, _ := bytes.Cut(plaintext, []byte("\n"))
	j.To, j.Envelope = string(to), envelope
	return j.Job, err == nil, err
}

// farAhead is beyond any difference between replicas' clocks.
const farAhead = 30 * time.Second

// Claim implements [gateway.Queue]. A lease is no more than a later due time.
func (db *DB) Claim(ctx context.Context, route gateway.Route, now, leaseEnd time.Time) (job gateway.Job, found bool, err error) {
	err = db.WriteNoSync(ctx, func(tx *Tx) (err error) {
		// No lease or backoff is this long, so a clock that ran ahead set it.
		err = tx.exec(`UPDATE outbox SET due_at = $2 WHERE route = $1 AND due_at > $3`, string(route), now.UnixMilli(), leaseEnd.Add(farAhead).UnixMilli())
		for err == nil && !found {
			var stored storedJob
			stored, err = one(tx.conn, scanJob, `UPDATE outbox SET due_at = $3, attempts = attempts + 1 WHERE id =
				(SELECT id FROM outbox WHERE route = $1 AND due_at <= $2 AND expires_at > $2 ORDER BY due_at LIMIT 1`+
				tx.engine.locking(" FOR UPDATE SKIP LOCKED")+`) RETURNING `+jobColumns,
				string(route), now.UnixMilli(), leaseEnd.UnixMilli())
			if err == nil {
				job, found, err = tx.openJob(stored)
			}
		}
		if errors.Is(err, ErrNotFound) { // the rows that were dropped stay so
			return nil
		}
		return err
	})
	return job, found && err == nil, err
}

// Retry implements [gateway.Queue]. It leaves a job alone that another worker has claimed since.
func (db *DB) Retry(ctx context.Context, job gateway.Job, at time.Time) error {
	return db.WriteNoSync(ctx, func(tx *Tx) error {
		return tx.exec(`UPDATE outbox SET due_at = $1, unanswered = $4 WHERE id = $2 AND attempts = $3`, at.UnixMilli(), job.ID, job.Attempt, job.Unanswered)
	})
}

// Finish implements [gateway.Queue].
func (db *DB) Finish(ctx context.Context, job gateway.Job) error {
	return db.WriteNoSync(ctx, func(tx *Tx) error {
		err := tx.exec(`UPDATE enrollments SET undelivered = undelivered AND $1 WHERE id_hash = (SELECT enrollment_id FROM outbox WHERE id = $2)`,
			!job.Delivered && !job.Unanswered, job.ID)
		if err != nil {
			return err
		}
		return tx.exec(`DELETE FROM outbox WHERE id = $1`, job.ID)
	})
}

// A Backlog is what waits in the outbox.
type Backlog struct {
	Depth  int
	Oldest time.Time // zero if nothing waits
}

// Backlog measures the outbox.
func (db *DB) Backlog(ctx context.Context, now time.Time) (Backlog, error) {
	return read(ctx, db, func(c conn) (Backlog, error) {
		return one(c, func(rows *sql.Rows, b *Backlog) error { return rows.Scan(&b.Depth, millis{&b.Oldest}) },
			`SELECT COUNT(*), MIN(created_at) FROM outbox WHERE expires_at > $1`, now.UnixMilli())
	})
}
