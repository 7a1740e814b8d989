package gateway

import (
	"bytes"
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A relay envelope is a login code encrypted to the public key of the relay, our separate process that
// decrypts and forwards login codes. The envelope consists of a version byte, the key's id, and an HPKE
// ciphertext (RFC 9180). S/MIME is not used for the relay, because its CBC encryption does not detect
// tampering, and a server that decrypts CBC on request is a padding oracle.
const (
	relayVersion     = 1
	keyIDSize        = 8
	relayHeaderSize  = 1 + keyIDSize
	relayLabel       = "mfchf/v1/relay"
	publicKeyPrefix  = "mfchf-relay-public-1:"
	privateKeyPrefix = "mfchf-relay-private-1:"
	// unknownKeyReply is part of the protocol between the login service and the relay. Never reword the text.
	// Every released relay puts this text in its SMTP reply when a message is encrypted to a key that the
	// relay does not have, and the service looks for the text in that reply.
	unknownKeyReply = "relay.public_key matches none of the relay's key_files"
)

// A relayPayload is the plaintext of a message that is encrypted to the relay. The user's address or phone
// number is encrypted together with the code, so that an attacker who steals the ciphertext cannot make the
// relay deliver the code to the attacker's own address.
type relayPayload struct {
	Destination
	Code string `json:"code,omitempty"`
}

func relayKEM() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

// A RelayPublicKey is the public key of the relay. The login service encrypts codes to this key for users who
// have no S/MIME certificate.
type RelayPublicKey struct{ key hpke.PublicKey }

// ParseRelayPublicKey parses a key in the text form that [RelayPublicKey.String] returns.
func ParseRelayPublicKey(text string) (*RelayPublicKey, error) {
	if strings.Contains(text, privateKeyPrefix) {
		return nil, errors.New(
			"this is the relay's private key, which the service must never hold; " +
				"make a new pair, and give the public key",
		)
	}
	key, err := parseKey(text, publicKeyPrefix, relayKEM().NewPublicKey)
	if err != nil {
		return nil, err
	}
	return &RelayPublicKey{key: key}, nil
}

// String returns the key in the text form that the setting relay.public_key takes.
func (k *RelayPublicKey) String() string {
	return publicKeyPrefix + base64.RawURLEncoding.EncodeToString(k.key.Bytes())
}

// ID returns the key's id in hex. The id is a short hash of the key, which is stored with encrypted
// codes to show which key decrypts them.
func (k *RelayPublicKey) ID() string { return hex.EncodeToString(k.id()) }

func (k *RelayPublicKey) id() []byte {
	sum := sha256.Sum256(k.key.Bytes())
	return sum[:keyIDSize]
}

// seal encrypts a payload to k. The version byte and the key's id are prepended in the clear, and are
// also bound into HPKE's info so that they cannot be altered.
func (k *RelayPublicKey) seal(o relayPayload) ([]byte, error) {
	plaintext, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	header := append([]byte{relayVersion}, k.id()...)
	info := append([]byte(relayLabel), header...)
	sealed, err := hpke.Seal(k.key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, plaintext)
	if err != nil {
		return nil, fmt.Errorf("seal to relay.public_key: %w", err)
	}
	return append(header, sealed...), nil
}

// A RelayKey is the private key of the relay.
type RelayKey struct{ key hpke.PrivateKey }

// NewRelayKey generates a private key for the relay. The key is returned as text to be saved in a key file.
func NewRelayKey() (Secret, error) {
	key, err := relayKEM().GenerateKey()
	if err != nil {
		return "", err
	}
	raw, err := key.Bytes()
	return Secret(privateKeyPrefix + base64.RawURLEncoding.EncodeToString(raw)), err
}

// ParseRelayKey parses a private key in the text form that [NewRelayKey] returns.
func ParseRelayKey(text Secret) (*RelayKey, error) {
	key, err := parseKey(string(text), privateKeyPrefix, relayKEM().NewPrivateKey)
	if err != nil {
		return nil, err
	}
	return &RelayKey{key: key}, nil
}

// Public returns the matching public key, which the operator puts in the login service's settings.
func (k *RelayKey) Public() *RelayPublicKey { return &RelayPublicKey{key: k.key.PublicKey()} }

// parseKey decodes a key that is written as prefix followed by base64url, and passes the bytes to
// parse. The error never quotes text, which may be a private key.
func parseKey[K any](text, prefix string, parse func([]byte) (K, error)) (K, error) {
	var none K
	malformed := fmt.Errorf("it must be %q and 43 characters, as made by mfchf relay keygen", prefix)
	encoded, ok := strings.CutPrefix(strings.TrimSpace(text), prefix)
	if !ok {
		return none, malformed
	}
	raw, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return none, malformed
	}
	key, err := parse(raw)
	if err != nil {
		return none, malformed
	}
	return key, nil
}

// openRelayEnvelope decrypts envelope, an encrypted login code. The envelope's header holds a key id,
// which selects the key to use from keys.
func openRelayEnvelope(keys []*RelayKey, envelope []byte) (relayPayload, error) {
	if len(envelope) < relayHeaderSize || envelope[0] != relayVersion {
		return relayPayload{}, errors.New("the message is not a relay envelope of version 1")
	}
	header := envelope[:relayHeaderSize]
	i := slices.IndexFunc(keys, func(k *RelayKey) bool { return bytes.Equal(k.Public().id(), header[1:]) })
	if i < 0 {
		return relayPayload{}, fmt.Errorf("unknown key %x: %s", header[1:], unknownKeyReply)
	}
	info := append([]byte(relayLabel), header...)
	plaintext, err := hpke.Open(keys[i].key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, envelope[relayHeaderSize:])
	var o relayPayload
	if err != nil || json.Unmarshal(plaintext, &o) != nil {
		return relayPayload{}, errors.New("the envelope was altered")
	}
	return o, nil
}
