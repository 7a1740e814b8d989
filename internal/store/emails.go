package store

import (
	"database/sql"
	"encoding/binary"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
)

// ErrEmailTaken means that the address belongs to another account.
var ErrEmailTaken error = refusal.New(refusal.EmailInUse, "the e-mail address belongs to another account").In(refusal.EmailField)

// An EmailUse says who has an e-mail address, who had it, and who is to get it.
type EmailUse struct {
	// Holder is the id of the account that has the address now, or empty.
	Holder string
	// Reserved says that an account once had the address. ReservedFor is that account's id,
	// or empty if an operator took the address away.
	Reserved    bool
	ReservedFor string
	// Invitee is the username of a live invitation that gives the address, or empty.
	Invitee string
}

// LockEmail returns the use of the address that emailKey stands for, and keeps others from
// taking the address until the transaction ends.
func (tx *Tx) LockEmail(emailKey []byte, now time.Time) (EmailUse, error) {
	if err := tx.lockNumber(int64(binary.BigEndian.Uint32(emailKey))); err != nil {
		return EmailUse{}, err
	}
	scan := func(rows *sql.Rows, u *EmailUse) error {
		return rows.Scan(&u.Holder, &u.Reserved, &u.ReservedFor, &u.Invitee)
	}
	return one(tx.conn, scan, `SELECT
		COALESCE((SELECT id FROM accounts WHERE email_key = $1), ''),
		EXISTS (SELECT 1 FROM former_emails WHERE email_key = $1),
		COALESCE((SELECT account_id FROM former_emails WHERE email_key = $1), ''),
		COALESCE((SELECT MIN(username) FROM invites WHERE email_key = $1 AND expires_at > $2), '')`, emailKey, now.UnixMilli())
}

// ReleaseInvitedEmail makes every invitation but that of keptUsername lose its hold on an address.
func (tx *Tx) ReleaseInvitedEmail(emailKey []byte, keptUsername string) error {
	return tx.exec(`UPDATE invites SET email_key = NULL WHERE email_key = $1 AND username <> $2`, emailKey, keptUsername)
}

// ReserveEmail records that an address has been given up, and keeps it for the given account.
// With an empty accountID it is kept from all accounts.
func (tx *Tx) ReserveEmail(emailKey []byte, accountID string) error {
	return tx.exec(`INSERT INTO former_emails (email_key, account_id) VALUES ($1, $2)
		ON CONFLICT (email_key) DO UPDATE SET account_id = excluded.account_id`, emailKey, nullText(accountID))
}
