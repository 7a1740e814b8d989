package store

import (
	"context"
	"database/sql"
	"time"
)

// An Enrollment is a factor that has not been proven yet.
type Enrollment struct {
	Sealed  []byte
	Expires time.Time
	// SessionID names the session that began the enrolment, and with which it ends. It is
	// empty if there is none, and is not read back.
	SessionID string
	// Delivery means nothing for a factor that sends no code.
	Delivery Delivery
}

// A Delivery is what has become of an enrolment's code.
type Delivery string

// The states. Sent means that a mail server or an SMS provider has taken a copy,
// or may have.
const (
	Queued Delivery = "queued"
	Sent   Delivery = "sent"
	Failed Delivery = "failed"
)

const deliveryColumn = `CASE WHEN EXISTS (SELECT 1 FROM outbox WHERE enrollment_id = id_hash) THEN 'queued' WHEN undelivered THEN 'failed' ELSE 'sent' END`

// LockDelivery returns an enrolment's delivery, and keeps others from changing the
// enrolment until the transaction ends.
func (tx *Tx) LockDelivery(idHash []byte) (Delivery, error) {
	return one(tx.conn, column[Delivery], `SELECT `+deliveryColumn+` FROM enrollments WHERE id_hash = $1`+tx.engine.locking(" FOR UPDATE"), idHash)
}

// CreateEnrollment stores an enrolment under its id's hash. accountID is empty for a new account.
func (tx *Tx) CreateEnrollment(idHash []byte, accountID string, e Enrollment, tries int) error {
	row, err := tx.encryptSealed(enrollmentsTable, idHash, e.Sealed)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO enrollments (id_hash, account_id, sealed, key_id, tries, expires_at, undelivered, session_hash)
		VALUES ($1, $2, $3, $4, $5, $6, TRUE, (SELECT token_hash FROM sessions WHERE account_id = $2 AND id = $7))`,
		idHash, nullText(accountID), row.data, row.keyID, tries, e.Expires.UnixMilli(), e.SessionID)
}

// Enrollment finds an enrolment that has tries left.
func (db *DB) Enrollment(ctx context.Context, idHash []byte, now time.Time) (Enrollment, error) {
	return read(ctx, db, func(c conn) (Enrollment, error) {
		row := sealedRow{key: idHash}
		scan := func(rows *sql.Rows, e *Enrollment) error {
			return rows.Scan(&row.data, &row.keyID, millis{&e.Expires}, &e.Delivery)
		}
		e, err := one(c, scan, `SELECT sealed, key_id, expires_at, `+deliveryColumn+`
			FROM enrollments WHERE id_hash = $1 AND tries > 0 AND expires_at > $2`, idHash, now.UnixMilli())
		if err != nil {
			return Enrollment{}, err
		}
		e.Sealed, err = c.decryptSealed(enrollmentsTable, row)
		return e, err
	})
}

// AddTries changes how many tries are left. It returns ErrNotFound rather than go below zero.
func (tx *Tx) AddTries(idHash []byte, n int) error {
	return tx.change(ErrNotFound, `UPDATE enrollments SET tries = tries + $1 WHERE id_hash = $2 AND tries + $1 >= 0`, n, idHash)
}

// TakeEnrollment uses an enrolment up, or returns ErrNotFound if it was used or cancelled.
func (tx *Tx) TakeEnrollment(idHash []byte) error {
	return tx.change(ErrNotFound, `DELETE FROM enrollments WHERE id_hash = $1`, idHash)
}

// CancelEnrollments drops an account's enrolments.
func (tx *Tx) CancelEnrollments(accountID string) error {
	return tx.exec(`DELETE FROM enrollments WHERE account_id = $1`, accountID)
}

// HasEnrollment reports whether an account has begun one.
func (db *DB) HasEnrollment(ctx context.Context, accountID string, now time.Time) (bool, error) {
	return read(ctx, db, func(c conn) (bool, error) {
		return one(c, column[bool], `SELECT COUNT(*) > 0 FROM enrollments WHERE account_id = $1 AND expires_at > $2`, accountID, now.UnixMilli())
	})
}
