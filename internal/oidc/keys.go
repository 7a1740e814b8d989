package oidc

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	signing "github.com/zitadel/oidc/v3/pkg/crypto"

	"example.com/mfchf-gateway/internal/store"
)

const (
	algorithm = jose.RS256
	keyBits   = 2048
	// A key is listed for keyLifetime after it was last in use, which is noted every republishAfter.
	keyLifetime    = 7 * 24 * time.Hour
	republishAfter = time.Minute
	maxKeys        = 32
)

// Keys is this process's signing key, among the public halves of every replica's. Whoever
// had a private half could log in to every app as anyone, so none is ever stored.
type Keys struct {
	db     *store.DB
	now    func() time.Time
	signer jose.Signer
	public store.SigningKey
	// published is when that was last done, in Unix milliseconds.
	published atomic.Int64
}

// NewKeys returns the Keys of a process that signs with the operator's own key. If that key is nil, NewKeys makes one.
func NewKeys(db *store.DB, key *rsa.PrivateKey, now func() time.Time) (_ *Keys, err error) {
	if key == nil {
		if key, err = rsa.GenerateKey(rand.Reader, keyBits); err != nil {
			return nil, err
		}
	}
	k := &Keys{db: db, now: now}
	if k.public.PublicKey, err = x509.MarshalPKIXPublicKey(key.Public()); err != nil {
		return nil, err
	}
	thumbprint, err := (&jose.JSONWebKey{Key: key.Public()}).Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, err
	}
	k.public.ID = base64.RawURLEncoding.EncodeToString(thumbprint)
	k.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: jose.JSONWebKey{Key: key, KeyID: k.public.ID}}, new(jose.SignerOptions).WithType("JWT"))
	return k, err
}

// ParseKey reads an RSA key in PEM, as PKCS #1 or #8.
func ParseKey(text []byte) (*rsa.PrivateKey, error) {
	signer, _, err := signing.BytesToPrivateKey(text)
	key, ok := signer.(*rsa.PrivateKey)
	if err != nil || !ok || key.N.BitLen() < keyBits {
		return nil, fmt.Errorf("it must hold an RSA key of at least %d bits, in PEM with no password; openssl genrsa makes one", keyBits)
	}
	return key, nil
}

// publish must succeed before sign is called.
func (k *Keys) publish(ctx context.Context) error {
	now := k.now()
	if now.Sub(time.UnixMilli(k.published.Load())).Abs() < republishAfter {
		return nil
	}
	err := k.db.PublishKey(ctx, k.public, now.Add(keyLifetime), maxKeys)
	if err == nil {
		k.published.Store(now.UnixMilli())
	}
	return err
}

func (k *Keys) sign(claims idClaims) (string, error) { return signing.Sign(claims, k.signer) }

func (k *Keys) set(ctx context.Context) (set jose.JSONWebKeySet, _ error) {
	if err := k.publish(ctx); err != nil {
		return set, err
	}
	listed, err := k.db.SigningKeys(ctx, k.now())
	for _, stored := range listed {
		if key, err := x509.ParsePKIXPublicKey(stored.PublicKey); err == nil { // a damaged one must not hide the rest
			set.Keys = append(set.Keys, jose.JSONWebKey{Key: key, KeyID: stored.ID, Algorithm: string(algorithm), Use: "sig"})
		}
	}
	return set, err
}

func verify(set jose.JSONWebKeySet, token string) (claims idClaims, ok bool) {
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{algorithm})
	if err != nil {
		return claims, false
	}
	payload, err := signed.Verify(set)
	ok = err == nil && json.Unmarshal(payload, &claims) == nil
	return claims, ok
}
