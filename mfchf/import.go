package mfchf

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"example.com/mfchf-gateway/internal/oldhash"
)

// Import makes a record for an account from another system, given that system's password hash instead of the
// password. The record keeps the old hash's salt and costs, but not its digest, and becomes an ordinary record at
// the first login. After the import, delete your own copies of the old hash and of the factor's key.
//
// oldHash may be bcrypt, Argon2id, Argon2i, PBKDF2, scrypt, SHA-crypt, WordPress's hash or LDAP's salted SHA.
// docs/import.md lists the accepted encodings, and the limits on their costs.
func (h *Hasher) Import(ctx context.Context, account string, oldHash Secret, f Factor, now time.Time) (*Record, error) {
	params, digest, err := oldhash.Parse(string(oldHash))
	if err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	defer clear(digest)
	if err := checkFactor(f); err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	// The record gets no hash for trusted devices yet, because no device can be trusted before the first login.
	s := slot{id: random(idSize), state: f.newState()}
	slotSecrets := secrets{key: f.tokenKey()}
	s.reset(&slotSecrets)
	u := &Unlocked{
		hasher:  h,
		account: account,
		record:  Record{version: formatVersion, slots: []slot{s}, old: &params},
		key:     random(keySize),
		secrets: []secrets{slotSecrets},
	}
	if err := u.refreshAndHash(ctx, digest, now); err != nil {
		return nil, err
	}
	u.sealRing()
	return u.Record(), nil
}

// finishImport turns an imported record into an ordinary one at its first login. It hashes the password itself in
// place of the other system's digest, and adds the slot for trusted devices.
func (u *Unlocked) finishImport(ctx context.Context, password []byte, now time.Time) error {
	u.record.old = nil
	u.record.slots[0].cost = Cost{} // A zero cost marks the slot as needing a new hash.
	u.addDeviceSlot()
	return u.refreshAndHash(ctx, password, now)
}

// oldDigest computes the digest that the other system would have computed for password, where r is an imported
// record. The password's bytes are hashed as typed, because the other system did not normalise them.
func (h *Hasher) oldDigest(ctx context.Context, r *Record, password Secret) (digest []byte, err error) {
	waitErr := h.pool.Do(ctx, func() {
		digest, err = r.old.Digest([]byte(password))
	})
	if waitErr != nil {
		return nil, waitErr
	}
	return digest, err
}

// marshalOld encodes the scheme, costs and salt of an imported hash. It returns nil if p is nil.
func marshalOld(p *oldhash.Params) []byte {
	if p == nil {
		return nil
	}
	var b cryptobyte.Builder
	b.AddUint8(uint8(p.Scheme))
	b.AddUint32(p.Time)
	b.AddUint32(p.Memory)
	b.AddUint32(p.Parallelism)
	b.AddUint8(p.Size)
	b.AddBytes(p.Salt)
	return b.BytesOrPanic()
}

// readOld parses the scheme, costs and salt of an imported hash. Empty input means that the record is not an
// imported one, and gives nil.
func readOld(in cryptobyte.String) (*oldhash.Params, error) {
	if in.Empty() {
		return nil, nil
	}
	var p oldhash.Params
	if !in.ReadUint8((*uint8)(&p.Scheme)) || !in.ReadUint32(&p.Time) || !in.ReadUint32(&p.Memory) ||
		!in.ReadUint32(&p.Parallelism) || !in.ReadUint8(&p.Size) {
		return nil, errors.New("its imported hash is cut short")
	}
	p.Salt = in
	return &p, p.Check()
}
