package testutil

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
)

// A Passkey simulates a browser together with a WebAuthn authenticator that holds one credential. Like
// a synced passkey, it has no signature counter. It shares no code with the service's verifier, so a
// bug in one is not mirrored in the other.
type Passkey struct {
	// Origin is the origin of the web page on which the passkey is used.
	Origin string
	// Seed is the secret key of the passkey's PRF (pseudo-random function) extension. If Seed is nil,
	// the passkey does not support that extension.
	Seed []byte
	// Unverified makes the passkey report that it did not verify the user by PIN or fingerprint.
	Unverified bool
	// Flags are extra bits to set in the flags byte of the authenticator data.
	Flags byte

	id  []byte
	key *ecdsa.PrivateKey
}

// NewPasskey returns a Passkey with a new credential and with support for WebAuthn's PRF (pseudo-random
// function) extension.
func NewPasskey(origin string) *Passkey {
	return &Passkey{
		Origin: origin,
		Seed:   []byte(rand.Text()),
		id:     []byte(rand.Text()),
		key:    must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
	}
}

type passkeyOptions struct {
	Challenge  string
	RPID       string
	RP         struct{ ID string }
	Extensions struct {
		PRF struct{ Eval struct{ First string } }
	}
}

func base64URL(data []byte) string { return base64.RawURLEncoding.EncodeToString(data) }

// Create simulates navigator.credentials.create, with the options and the result in WebAuthn's JSON
// format. As with many security keys, the result says whether the PRF extension is supported but
// contains no PRF output.
func (p *Passkey) Create(options []byte) (json.RawMessage, error) {
	var o passkeyOptions
	if err := json.Unmarshal(options, &o); err != nil {
		return nil, err
	}
	// The byte strings below are handwritten CBOR. They encode the public key as {kty: EC2, alg:
	// ES256, crv: P-256, x, y}, and an attestation object of the format "none".
	point := must(p.key.PublicKey.Bytes())
	key := slices.Concat(
		[]byte("\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20"),
		point[1:33],
		[]byte("\x22\x58\x20"),
		point[33:],
	)
	data := slices.Concat(p.authenticatorData(o.RP.ID, 0x40), make([]byte, 16), []byte{0, byte(len(p.id))}, p.id, key)
	attestation := slices.Concat(
		[]byte("\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"),
		[]byte{byte(len(data))},
		data,
	)
	response := fmt.Sprintf(`"attestationObject": %q`, base64URL(attestation))
	prf := fmt.Sprintf(`"enabled": %v`, p.Seed != nil)
	return p.credentialJSON(response, p.clientData("create", o), prf), nil
}

// Get simulates navigator.credentials.get, with the options and the result in WebAuthn's JSON format.
func (p *Passkey) Get(options []byte) (json.RawMessage, error) {
	var o passkeyOptions
	if err := json.Unmarshal(options, &o); err != nil {
		return nil, err
	}
	data := p.authenticatorData(o.RPID, 0)
	client := p.clientData("get", o)
	clientHash := sha256.Sum256(client)
	signed := sha256.Sum256(slices.Concat(data, clientHash[:]))
	var results string
	if p.Seed != nil {
		mac := hmac.New(sha256.New, p.Seed)
		mac.Write([]byte(o.Extensions.PRF.Eval.First))
		results = fmt.Sprintf(`"results": {"first": %q}`, base64URL(mac.Sum(nil)))
	}
	signature := must(ecdsa.SignASN1(rand.Reader, p.key, signed[:]))
	response := fmt.Sprintf(`"authenticatorData": %q, "signature": %q`, base64URL(data), base64URL(signature))
	return p.credentialJSON(response, client, results), nil
}

func (p *Passkey) authenticatorData(rpID string, flags byte) []byte {
	const present, verified = 0x01, 0x04
	flags |= present | p.Flags
	if !p.Unverified {
		flags |= verified
	}
	rp := sha256.Sum256([]byte(rpID))
	return slices.Concat(rp[:], []byte{flags}, bytes.Repeat([]byte{0}, 4))
}

func (p *Passkey) clientData(ceremony string, o passkeyOptions) []byte {
	return fmt.Appendf(
		nil,
		`{"type":"webauthn.%s","challenge":%q,"origin":%q,"crossOrigin":false}`,
		ceremony,
		o.Challenge,
		p.Origin,
	)
}

func (p *Passkey) credentialJSON(response string, clientData []byte, prf string) json.RawMessage {
	return fmt.Appendf(nil, `{"id": %[1]q, "rawId": %[1]q, "type": "public-key", `+
		`"response": {"clientDataJSON": %q, %s}, "clientExtensionResults": {"prf": {%s}}}`,
		base64URL(p.id), base64URL(clientData), response, prf)
}
