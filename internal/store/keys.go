package store

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/chacha20poly1305"

	"example.com/mfchf-gateway/internal/secret"
)

// A Key encrypts what is stored: records, profiles, enrolments, pages' state, queued messages
// and the seed. It lives outside the database. It is no pepper, so it can be changed without any password.
type Key struct {
	id, file string
	// Its nonces are long enough to be random for any number of pages.
	aead cipher.AEAD
}

// ErrAltered means that one row does not decrypt. It does not match [ErrUnavailable]:
// trying again is no use, and the other rows are sound.
var ErrAltered = errors.New("altered or moved")

const keyPrefix = "mfchf-secret-1:"

// NewKey returns the text of a new key, to keep in a file.
func NewKey() secret.Text {
	raw := make([]byte, 32)
	rand.Read(raw)
	return secret.Text(keyPrefix + base64.RawURLEncoding.EncodeToString(raw))
}

// ParseKey reads what NewKey returned. file is what messages call the key.
func ParseKey(file string, text secret.Text) (Key, error) {
	encoded, ok := strings.CutPrefix(strings.TrimSpace(string(text)), keyPrefix)
	raw, err := base64.RawURLEncoding.DecodeString(encoded)
	if !ok || err != nil || len(raw) != 32 {
		return Key{}, fmt.Errorf("%s must hold %q and 43 characters, as made by mfchf secret keygen", file, keyPrefix)
	}
	derived, err := hkdf.Key(sha256.New, raw, nil, "mfchf/v2/at rest", chacha20poly1305.KeySize+6)
	if err != nil {
		return Key{}, err
	}
	aead, err := chacha20poly1305.NewX(derived[:chacha20poly1305.KeySize])
	return Key{hex.EncodeToString(derived[chacha20poly1305.KeySize:]), file, aead}, err
}

// keys all decrypt, and the first encrypts. With none, rows are in the clear.
type keys []Key

// current is the key_id of a row that needs no rotation.
func (k keys) current() sql.NullString {
	if len(k) == 0 {
		return sql.NullString{}
	}
	return nullText(k[0].id)
}

// encrypt binds plaintext to the place where it is stored. With no key it returns plaintext.
func (tx *Tx) encrypt(plaintext []byte, place string) ([]byte, error) {
	if err := tx.listKey(); err != nil {
		return nil, err
	}
	if len(tx.keys) == 0 {
		return plaintext, nil
	}
	key := tx.keys[0]
	nonce := make([]byte, key.aead.NonceSize(), key.aead.NonceSize()+len(plaintext)+key.aead.Overhead())
	rand.Read(nonce)
	return key.aead.Seal(nonce, nonce, plaintext, []byte(place)), nil
}

// decrypt appends a row's plaintext to out.
func (k keys) decrypt(out, stored []byte, keyID sql.NullString, place string) ([]byte, error) {
	if !keyID.Valid {
		return append(out, stored...), nil
	}
	i := slices.IndexFunc(k, func(key Key) bool { return key.id == keyID.String })
	if i < 0 {
		return nil, unknownKey{place, keyID.String}
	}
	nonce := min(len(stored), chacha20poly1305.NonceSizeX)
	if nonce == chacha20poly1305.NonceSizeX {
		if out, err := k[i].aead.Open(out, stored[:nonce], stored[nonce:], []byte(place)); err == nil {
			return out, nil
		}
	}
	return nil, fmt.Errorf("%s was %w", place, ErrAltered)
}

type unknownKey struct{ place, id string }

func (e unknownKey) Error() string {
	return fmt.Sprintf("%s is encrypted under the key %s, which secret_key_files lacks", e.place, e.id)
}

// blame tells a key that this process lacks from a key_id that is damaged, and so is
// listed nowhere. It returns any other error as it is.
func (c conn) blame(err error) error {
	unknown, ok := errors.AsType[unknownKey](err)
	if !ok {
		return err
	}
	if _, err := one(c, column[string], `SELECT id FROM secret_keys WHERE id = $1`, unknown.id); errors.Is(err, ErrNotFound) {
		return fmt.Errorf("%s was %w", unknown.place, ErrAltered)
	}
	return unavailable(unknown)
}
