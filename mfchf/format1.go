package mfchf

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// This file reads, writes and upgrades records in format 1, the older format. Such a record has a single factor,
// whose hash directly encrypts the token's key. The record stays in format 1 until a login upgrades it.

// read1 parses a Record in the old storage format (format 1) into r, starting after the version byte.
func (r *Record) read1(in *cryptobyte.String) error {
	var s slot
	var kind, old []byte
	ok := in.ReadBytes(&kind, len(TypeHOTP)) &&
		s.readHash(in) &&
		readBytes8(in, &s.sealed) &&
		readBytes8(in, &old) &&
		readBytes8(in, &r.recoveryKey) &&
		readBytes8(in, &r.sealedRecovery)
	if !ok {
		return errCutShort
	}
	var err error
	r.old, err = readOld(old)
	if err != nil {
		return err
	}
	s.state, ok = readState1(in, Type(kind))
	if !ok {
		return errState
	}
	tokenKeySize := len(s.sealed) - sealOverhead
	if !tokenKeyFits1(Type(kind), tokenKeySize) || !r.recoveryFits(targetSize1(Type(kind))+tokenKeySize) {
		return errSeal
	}
	// The old storage format has no factor id, so the id is derived from the salt.
	id := sha256.Sum256(s.salt)
	s.id = id[:idSize]
	r.slots = []slot{s}
	return s.cost.check()
}

// readState1 parses the data that is specific to a factor of type t, in the old storage format (format 1). It
// returns false if the data is invalid, or if that format has no such type.
func readState1(in *cryptobyte.String, t Type) (state, bool) {
	switch t {
	case TypeHOTP:
		return readHOTP(in)
	case TypeTOTP:
		return readTOTP1(in)
	case TypeOOBA:
		return readOOBA(in)
	case TypeHSHA1:
		s, ok := readHSHA1(in, hsha1Size)
		return hsha1State1{hsha1State: s}, ok
	}
	return nil, false
}

// tokenKeyFits1 reports whether size is a valid length, in bytes, for the key of the user's token in the old
// storage format (format 1). That format stores such a key only for HOTP and TOTP, so for any other type t, size
// must be zero.
func tokenKeyFits1(t Type, size int) bool {
	if t == TypeHOTP || t == TypeTOTP {
		return size >= minOTPKey && size <= maxOTPKey
	}
	return size == 0
}

// binary1 encodes r in the old storage format (format 1).
func (r *Record) binary1() []byte {
	var b cryptobyte.Builder
	s := r.slots[0]
	b.AddBytes(slices.Concat([]byte{1}, []byte(s.state.kind()), s.cost.bytes(), s.salt, s.outer))
	addBytes8(&b, s.sealed)
	addBytes8(&b, marshalOld(r.old))
	addBytes8(&b, r.recoveryKey)
	addBytes8(&b, r.sealedRecovery)
	if totp, ok := s.state.(totpState); ok {
		totp.marshalSchedule(&b)
		b.AddBytes(totp.offsets)
	} else {
		s.state.marshal(&b)
	}
	return b.BytesOrPanic()
}

// targetSize1 returns the length in bytes of the secret that a factor of type t hashes with the password, in the
// old storage format (format 1).
func targetSize1(t Type) int {
	if t == TypeHSHA1 {
		return hsha1Size
	}
	return 4
}

// readTOTP1 parses a TOTP factor in the old storage format (format 1). That format stores only the time step
// s.next, which also serves as s.first and s.used. The table s.offsets follows directly after that step.
func readTOTP1(in *cryptobyte.String) (s totpState, ok bool) {
	if !s.readSchedule(in) {
		return s, false
	}
	s.used = s.next
	s.first = s.next
	s.offsets, ok = readTable(in, s.entries())
	return s, ok
}

// hsha1State1 is the stored data of a YubiKey or another HMAC-SHA1 token in the old storage format (format 1). In
// that format, the secret that is hashed with the password is the token's own key, which is stored XORed with the
// expected response.
type hsha1State1 struct{ hsha1State }

func (s hsha1State1) targets(w Witness, _ time.Time) [][]byte {
	response, ok := parseResponse(w.Code)
	if !ok {
		return nil
	}
	return [][]byte{xor(s.offset, response)}
}

// keyBinding1 returns the associated data with which the old storage format (format 1) encrypts the key of the
// user's one-time-password token. The data ties the key to the account, to the factor's settings and to the
// recovery code.
func (r *Record) keyBinding1(account string) []byte {
	s := r.slots[0]
	return frame("v1/key binding", device1Of(s.state).oldBinding(account, s.salt), r.recoveryKey)
}

// setSecrets1 sets u.secrets from values that were decrypted from the old storage format (format 1). In that
// format, an HMAC-SHA1 token (such as a YubiKey) stores no separate key, because its target (the secret hashed with
// the password) is the token's key.
func (u *Unlocked) setSecrets1(target, key []byte) {
	if u.record.Type() == TypeHSHA1 {
		key = target
	}
	u.secrets = []secrets{{target: target, key: key}}
}

// upgrade converts u.record from the old storage format (format 1) to the current one. The account's only factor
// gets a new target (the secret that is hashed with the password), because devices that were trusted under format 1
// hold the old target. So that those devices keep working, the old hash is kept beside the new ones. inner is the
// Argon2id output that matched the old hash.
func (u *Unlocked) upgrade(ctx context.Context, password, inner []byte, now time.Time) error {
	oldSlot := u.record.slots[0]
	oldTarget := u.secrets[0].target
	imported := u.record.old != nil
	if err := u.rebuild(ctx, password, now); err != nil {
		return err
	}
	if imported {
		return nil // The imported account has never logged in here, so it has no trusted devices.
	}
	oldSlot.id = make([]byte, idSize)
	oldSlot.state = device1Of(oldSlot.state)
	oldSlot.sealed = seal(inner, "v2/account key", u.key, oldSlot.binding(u.account))
	u.record.slots = append(u.record.slots, oldSlot)
	u.secrets = append(u.secrets, secrets{target: oldTarget})
	return u.rehash(ctx, password)
}

// typeDevice1 is the Type of an extra stored hash that is kept when an account is upgraded from the old storage
// format (format 1). Devices that were trusted before the upgrade log in with that hash.
const typeDevice1 Type = "device1"

// device1State is the stored data for devices that were trusted before their account was upgraded from the old
// storage format (format 1). It holds the type and fixed settings of the factor that the account had then, because
// decrypting those devices' data needs both.
type device1State struct {
	deviceState
	oldType         Type
	oldStateBinding []byte
}

// device1Of takes the stored data of a factor in the old storage format (format 1), and returns the parts that the
// account's trusted devices need to log in: the factor's type and fixed settings.
func device1Of(s state) device1State {
	return device1State{oldType: s.kind(), oldStateBinding: s.binding()}
}

func (device1State) kind() Type        { return typeDevice1 }
func (s device1State) binding() []byte { return slices.Concat([]byte(s.oldType), s.oldStateBinding) }
func (s device1State) targetSize() int { return targetSize1(s.oldType) }

// oldBinding returns the associated data that the old storage format (format 1) used when it encrypted a trusted
// device's secret.
func (s device1State) oldBinding(account string, salt []byte) []byte {
	return frame("v1/binding", []byte(account), []byte(s.oldType), s.oldStateBinding, salt)
}

func (s device1State) marshal(b *cryptobyte.Builder) {
	b.AddBytes([]byte(s.oldType))
	addBytes16(b, s.oldStateBinding)
}

func readDevice1(in *cryptobyte.String) (state, bool) {
	var s device1State
	var oldType []byte
	ok := in.ReadBytes(&oldType, len(TypeHOTP)) && readBytes16(in, &s.oldStateBinding)
	s.oldType = Type(oldType)
	return s, ok && slices.Contains([]Type{TypeHOTP, TypeTOTP, TypeOOBA, TypeHSHA1}, s.oldType)
}

// ServesFormat1Devices reports whether the record keeps an extra hash for the devices that were trusted before the
// record was upgraded from the old storage format (format 1).
func (r *Record) ServesFormat1Devices() bool {
	return r.slots[len(r.slots)-1].state.kind() == typeDevice1
}

// EndFormat1Devices removes the extra hash that the account keeps for devices that were trusted under the old
// storage format (format 1). Those devices can then no longer log in. Call EndFormat1Devices once each such
// [Device] has been renewed or has expired. Such a device is a risk: its token decrypts the secret that the old
// format hashed with the password, and for a YubiKey that secret is the YubiKey's own key.
func (u *Unlocked) EndFormat1Devices() {
	if !u.record.ServesFormat1Devices() {
		return
	}
	last := len(u.secrets) - 1
	u.record.slots = u.record.slots[:last]
	u.secrets = u.secrets[:last]
	u.sealRing()
}

// FromFormat1 reports whether the device was trusted while its account was in the old storage format (format 1),
// and has not been renewed with [Unlocked.RenewDevice] since.
func (d Device) FromFormat1() bool { return len(d.Sealed) != sealOverhead+keySize }
