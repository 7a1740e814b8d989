package mfchf

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"example.com/mfchf-gateway/internal/oldhash"
)

// Import protects an account of another system without knowing its password.
// The record keeps the old hash's salt and costs, never its digest, and becomes
// an ordinary record at the first login. Delete the old hash and the factor's key
// afterwards.
//
// oldHash is bcrypt, Argon2id, Argon2i, PBKDF2, scrypt, SHA-crypt, WordPress's or
// LDAP's salted SHA. docs/import.md lists their spellings, and the ceilings on their costs.
func (h *Hasher) Import(ctx context.Context, account string, oldHash Secret, f Factor, now time.Time) (*Record, error) {
	params, digest, err := oldhash.Parse(string(oldHash))
	if err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	defer clear(digest)
	if err := checkFactor(f); err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	// One hash is enough until the first login, before which no device can be trusted.
	s, held := slot{id: random(idSize), state: f.newState()}, secrets{key: f.tokenKey()}
	s.restart(&held)
	u := &Unlocked{
		hasher: h, account: account, key: random(keySize), secrets: []secrets{held},
		record: Record{version: formatVersion, slots: []slot{s}, old: &params},
	}
	if err := u.complete(ctx, digest, now); err != nil {
		return nil, err
	}
	u.sealRing()
	return u.Record(), nil
}

// adopt hashes the password natively, at an imported record's first login.
func (u *Unlocked) adopt(ctx context.Context, password []byte, now time.Time) error {
	u.record.old, u.record.slots[0].cost = nil, Cost{}
	u.addDeviceSlot()
	return u.complete(ctx, password, now)
}

// oldDigest hashes the password's bytes as typed, since the old system did not normalise them.
func (h *Hasher) oldDigest(ctx context.Context, r *Record, password Secret) (digest []byte, err error) {
	if waitErr := h.pool.Do(ctx, func() { digest, err = r.old.Digest([]byte(password)) }); waitErr != nil {
		return nil, waitErr
	}
	return digest, err
}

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
