// Package passkey is the service's side of WebAuthn, in its JSON forms.
//
// A passkey gives two things. Its signature over a challenge and an origin stops replay
// and phishing. Its PRF output, which is not signed, is the secret that is hashed with
// the password: never store or log it, or the JSON that holds it.
package passkey

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"

	"example.com/mfchf-gateway/internal/refusal"
)

// A Party is the service as authenticators know it. Its id is the exact host.
type Party struct{ id, origin, name string }

// NewParty returns the party at an origin, and why browsers would refuse it, if they would.
func NewParty(origin, name string) (Party, error) {
	u, err := url.Parse(origin)
	if err != nil {
		return Party{}, err
	}
	p := Party{u.Hostname(), origin, name}
	if _, err := netip.ParseAddr(p.id); err == nil {
		return p, fmt.Errorf("%s is an IP address, and passkeys need a host name such as localhost", origin)
	}
	if u.Scheme != "https" && !strings.HasSuffix("."+p.id, ".localhost") {
		return p, fmt.Errorf("%s is plain HTTP, on which passkeys work only at localhost", origin)
	}
	return p, nil
}

// ceremonyTime is how long a browser waits for the person.
const ceremonyTime = 5 * time.Minute

// extensions asks for the PRF of one constant input: outputs differ between credentials
// anyway. Changing it would void every passkey.
func extensions() protocol.AuthenticationExtensions {
	return protocol.AuthenticationExtensions{PRF: &protocol.PRFInputs{Eval: protocol.PRFValues{First: []byte("mfchf/v2/passkey")}}}
}

func algorithms() (list []protocol.CredentialParameter) {
	for _, a := range []webauthncose.COSEAlgorithmIdentifier{webauthncose.AlgES256, webauthncose.AlgEdDSA, webauthncose.AlgRS256} {
		list = append(list, protocol.CredentialParameter{Type: protocol.PublicKeyCredentialType, Algorithm: a})
	}
	return list
}

// CreationOptions is for navigator.credentials.create. The handle must be new, or that
// would overwrite a passkey which works. So a device may keep one that was replaced, and
// the day tells them apart.
func (p Party) CreationOptions(username string, day time.Time, handle, challenge []byte) json.RawMessage {
	shown := username + day.UTC().Format(", 2 January 2006")
	options, _ := json.Marshal(protocol.PublicKeyCredentialCreationOptions{ // these types always marshal
		RelyingParty: protocol.RelyingPartyEntity{ID: p.id, CredentialEntity: protocol.CredentialEntity{Name: p.name}},
		User:         protocol.UserEntity{ID: protocol.URLEncodedBase64(handle), DisplayName: shown, CredentialEntity: protocol.CredentialEntity{Name: username}},
		Challenge:    challenge, Parameters: algorithms(), Timeout: int(ceremonyTime.Milliseconds()),
		// A discoverable credential lets the prompt be the same for every name. A security key
		// has one PRF secret with verification and another without, so it must always verify.
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
		Attestation: protocol.PreferNoAttestation, Extensions: extensions(),
	})
	return options
}

// RequestOptions is for navigator.credentials.get.
func (p Party) RequestOptions(challenge []byte) json.RawMessage {
	options, _ := json.Marshal(protocol.PublicKeyCredentialRequestOptions{ // these types always marshal
		Challenge: challenge, RelyingPartyID: p.id, Timeout: int(ceremonyTime.Milliseconds()),
		UserVerification: protocol.VerificationRequired, Extensions: extensions(),
	})
	return options
}

// The refusals. None quotes what it was given.
var (
	ErrMalformed   error = refusal.New(refusal.PasskeyMalformed, "credential and assertion must be what PublicKeyCredential.toJSON() gives")
	ErrUnsupported error = refusal.New(refusal.PasskeyLacksPRF, "this passkey cannot keep a secret for us (it lacks the PRF extension); use another passkey or another method")
	// ErrWrong is a signature, challenge, origin or flag that is not right.
	ErrWrong = errors.New("the passkey's answer is not right")
)
