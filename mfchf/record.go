package mfchf

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"example.com/mfchf-gateway/internal/oldhash"
)

// A Record is all that is stored for one account. It is immutable, and comes
// from [Unlocked.Record], [Hasher.Import], [Parse] or [ParseBinary]. Its format
// is specified in docs/format.md.
type Record struct {
	cost      Cost
	salt      []byte
	outer     []byte
	sealedKey []byte
	old       *oldhash.Params // set until an imported record's first login

	recoveryKey    []byte // public; empty if there is no recovery code
	sealedRecovery []byte

	state state
}

const (
	formatVersion = 1
	saltSize      = 16
	// maxRecordSize is above the largest TOTP table and the largest OOBA stack.
	maxRecordSize = 3 << 20
)

// Type returns the record's construction.
func (r *Record) Type() Type { return r.state.kind() }

// binding is what every seal authenticates, so that a record fails if it is moved
// to another account or pointed at another destination. The salt changes with the
// password or the factor, which ends whatever was sealed before.
func (r *Record) binding(account string) []byte {
	return frame("binding", []byte(account), []byte(r.Type()), r.state.binding(), r.salt)
}

// Format keeps the record out of fmt's output: a log would keep its offsets
// after their codes are used.
func (Record) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }

// Encode returns the record as one ASCII string, for [Parse].
func (r *Record) Encode() string {
	return r.prefix() + base64.RawURLEncoding.EncodeToString(r.Binary())
}

func (r *Record) prefix() string { return fmt.Sprintf("$mfchf-%s$v=%d$", r.Type(), formatVersion) }

// Binary returns the record as bytes, for [ParseBinary]. A login leaves most of
// a large record's bytes in place, so it can be stored in pages.
func (r *Record) Binary() []byte {
	var b cryptobyte.Builder
	b.AddUint8(formatVersion)
	b.AddBytes([]byte(r.Type()))
	b.AddUint32(r.cost.MemoryKiB)
	b.AddUint32(r.cost.Passes)
	b.AddBytes(r.salt)
	b.AddBytes(r.outer)
	addBytes8(&b, r.sealedKey)
	addBytes8(&b, marshalOld(r.old))
	addBytes8(&b, r.recoveryKey)
	addBytes8(&b, r.sealedRecovery)
	r.state.marshal(&b)
	return b.BytesOrPanic() // every length was bounded when its field was made
}

// Parse reads what [Record.Encode] wrote, and no other spelling of it.
func Parse(encoded string) (*Record, error) {
	body := encoded[strings.LastIndexByte(encoded, '$')+1:]
	if !strings.HasPrefix(encoded, "$mfchf-") || base64.RawURLEncoding.DecodedLen(len(body)) > maxRecordSize {
		return nil, malformed("it does not begin with $mfchf-, or is over 3 MiB")
	}
	data, err := base64.RawURLEncoding.Strict().DecodeString(body)
	if err != nil || base64.RawURLEncoding.EncodedLen(len(data)) != len(body) {
		return nil, malformed("its body is not unpadded base64url")
	}
	r, err := ParseBinary(data)
	if err != nil {
		return nil, err
	}
	if encoded[:len(encoded)-len(body)] != r.prefix() {
		return nil, malformed("its prefix does not match its body")
	}
	return r, nil
}

// ParseBinary reads what [Record.Binary] wrote. The record shares memory with
// data, which the caller must not change afterwards.
func ParseBinary(data []byte) (*Record, error) {
	in := cryptobyte.String(data)
	var r Record
	var version uint8
	if in.ReadUint8(&version) && version != formatVersion {
		return nil, fmt.Errorf("mfchf: the record has format version %d; this release reads version %d", version, formatVersion)
	}
	var kind, old []byte
	if !in.ReadBytes(&kind, len(TypeHOTP)) || !in.ReadUint32(&r.cost.MemoryKiB) || !in.ReadUint32(&r.cost.Passes) ||
		!in.ReadBytes(&r.salt, saltSize) || !in.ReadBytes(&r.outer, sha256.Size) || !readBytes8(&in, &r.sealedKey) ||
		!readBytes8(&in, &old) || !readBytes8(&in, &r.recoveryKey) || !readBytes8(&in, &r.sealedRecovery) {
		return nil, malformed("it is cut short")
	}
	err := r.cost.check()
	if err == nil {
		r.old, err = readOld(old)
	}
	if err != nil {
		return nil, malformed(err.Error())
	}

	var ok bool
	switch Type(kind) {
	case TypeHOTP:
		r.state, ok = readHOTP(&in)
	case TypeTOTP:
		r.state, ok = readTOTP(&in)
	case TypeOOBA:
		r.state, ok = readOOBA(&in)
	case TypeHSHA1:
		r.state, ok = readHSHA1(&in)
	default:
		return nil, malformed("its factor type is unknown")
	}
	if !ok || !in.Empty() {
		return nil, malformed("its offsets are out of range, cut short or followed by other data")
	}
	if !r.sealsFit() {
		return nil, malformed("a sealed field has the wrong length")
	}
	return &r, nil
}

// targetSize is the length of a target of the record's type.
func (r *Record) targetSize() int {
	if r.Type() == TypeHSHA1 {
		return hsha1Size
	}
	return 4
}

func (r *Record) sealsFit() bool {
	keySize := len(r.sealedKey) - sealOverhead
	keyFits := keySize == 0
	if t := r.Type(); t == TypeHOTP || t == TypeTOTP {
		keyFits = keySize >= minOTPKey && keySize <= maxOTPKey
	}
	if len(r.recoveryKey) == 0 {
		return keyFits && len(r.sealedRecovery) == 0
	}
	return keyFits && len(r.recoveryKey) == recoveryKeySize && len(r.sealedRecovery) == recoveryOverhead+r.targetSize()+keySize
}

func malformed(cause string) error { return errors.New("mfchf: malformed record: " + cause) }

func addBytes8(b *cryptobyte.Builder, field []byte) {
	b.AddUint8LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
}

func addBytes16(b *cryptobyte.Builder, field []byte) {
	b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
}

func readBytes8(in *cryptobyte.String, field *[]byte) bool {
	return in.ReadUint8LengthPrefixed((*cryptobyte.String)(field))
}

func readBytes16(in *cryptobyte.String, field *[]byte) bool {
	return in.ReadUint16LengthPrefixed((*cryptobyte.String)(field))
}
