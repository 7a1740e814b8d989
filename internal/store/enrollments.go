package store

import (
	"context"
	"database/sql"
	"time"
)

// An Enrollment is a new second factor that the user has begun to set up, but has not confirmed yet.
type Enrollment struct {
	// Sealed holds the factor's details, encrypted under a token that the user holds.
	Sealed  []byte
	Expires time.Time
	// SessionID is the id of the session that began the enrolment, or empty if no session did.
	// The enrolment is deleted when that session ends. Reading an enrolment leaves SessionID empty.
	SessionID string
	// Delivery says whether the confirmation code was sent. It has no meaning for a factor that
	// is not e-mail or SMS.
	Delivery Delivery
}

// A Delivery says whether an enrolment's confirmation code has been sent.
type Delivery string

const (
	// Queued means that the code is waiting to be sent.
	Queued Delivery = "queued"
	// Sent means that a mail server or an SMS provider accepted the code, or that it gave no
	// answer and so may have accepted the code.
	Sent Delivery = "sent"
	// Failed means that the code was not sent, and is no longer waiting to be sent.
	Failed Delivery = "failed"
)

// deliveryColumn is the SQL expression that computes the [Delivery] of a row of enrollments.
const deliveryColumn = `CASE WHEN EXISTS (SELECT 1 FROM outbox WHERE enrollment_id = id_hash) THEN 'queued'
	WHEN undelivered THEN 'failed' ELSE 'sent' END`

// LockDelivery returns whether an enrolment's code has been sent, and locks the enrolment's row
// until the transaction ends.
func (tx *Tx) LockDelivery(idHash []byte) (Delivery, error) {
	return queryOne(tx.conn, scanColumn[Delivery],
		`SELECT `+deliveryColumn+` FROM enrollments WHERE id_hash = $1`+tx.engine.ifRowLocks(" FOR UPDATE"), idHash)
}

// CreateEnrollment stores an enrolment under the hash of its id, and allows the given number of
// tries to confirm it. accountID is empty if the enrolment is for an account that does not exist yet.
func (tx *Tx) CreateEnrollment(idHash []byte, accountID string, e Enrollment, tries int) error {
	row, err := tx.encryptSealed(enrollmentsTable, idHash, e.Sealed)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO enrollments
		(id_hash, account_id, sealed, key_id, tries, expires_at, undelivered, session_hash)
		VALUES ($1, $2, $3, $4, $5, $6, TRUE, (SELECT token_hash FROM sessions WHERE account_id = $2 AND id = $7))`,
		idHash, nullText(accountID), row.data, row.keyID, tries, e.Expires.UnixMilli(), e.SessionID)
}

// Enrollment returns the enrolment whose id has the given hash. It returns [ErrNotFound] if the
// enrolment does not exist, has expired, or has no tries left.
func (db *DB) Enrollment(ctx context.Context, idHash []byte, now time.Time) (Enrollment, error) {
	return read(ctx, db, func(c conn) (Enrollment, error) {
		row := sealedRow{key: idHash}
		scan := func(rows *sql.Rows, e *Enrollment) error {
			return rows.Scan(&row.data, &row.keyID, millis{to: &e.Expires}, &e.Delivery)
		}
		e, err := queryOne(c, scan, `SELECT sealed, key_id, expires_at, `+deliveryColumn+`
			FROM enrollments WHERE id_hash = $1 AND tries > 0 AND expires_at > $2`, idHash, now.UnixMilli())
		if err != nil {
			return Enrollment{}, err
		}
		e.Sealed, err = c.decryptSealed(enrollmentsTable, row)
		return e, err
	})
}

// AddTries adds n, which may be negative, to the number of tries left to confirm an enrolment. It
// changes nothing, and returns [ErrNotFound], if the number would fall below zero.
func (tx *Tx) AddTries(idHash []byte, n int) error {
	return tx.execOrFail(ErrNotFound,
		`UPDATE enrollments SET tries = tries + $1 WHERE id_hash = $2 AND tries + $1 >= 0`, n, idHash)
}

// TakeEnrollment deletes an enrolment, so that it can be confirmed only once. It returns
// [ErrNotFound] if the enrolment has already been confirmed or cancelled.
func (tx *Tx) TakeEnrollment(idHash []byte) error {
	return tx.execOrFail(ErrNotFound, `DELETE FROM enrollments WHERE id_hash = $1`, idHash)
}

// CancelEnrollments deletes all of an account's pending enrolments.
func (tx *Tx) CancelEnrollments(accountID string) error {
	return tx.exec(`DELETE FROM enrollments WHERE account_id = $1`, accountID)
}

// HasEnrollment reports whether an account has a pending enrolment that has not expired.
func (db *DB) HasEnrollment(ctx context.Context, accountID string, now time.Time) (bool, error) {
	return read(ctx, db, func(c conn) (bool, error) {
		return queryOne(c, scanColumn[bool],
			`SELECT COUNT(*) > 0 FROM enrollments WHERE account_id = $1 AND expires_at > $2`,
			accountID, now.UnixMilli())
	})
}
