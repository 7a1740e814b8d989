package mfchf_test

import (
	"context"
	"crypto/ecdh"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log"
	"time"

	"example.com/mfchf-gateway/mfchf"
)

const password = "correct horse battery"

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleHOTP() {
	ctx := context.Background()
	now := time.Now()
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)

	// Real code takes the key from mfchf.NewKey. This is RFC 4226's test key, whose first code is 755224.
	factor := mfchf.HOTP{Key: mfchf.Key("12345678901234567890")}
	setup, err := hasher.Setup(ctx, "user-1", password, factor, now)
	check(err)
	column := setup.Record().Encode()

	logIn := func(password, code mfchf.Secret) error {
		record, err := mfchf.Parse(column)
		check(err)
		login, err := hasher.Verify(ctx, record, "user-1", password, mfchf.Witness{Code: code}, now)
		if err == nil {
			// With a database, run UPDATE … SET record = new WHERE record = old, and refuse the login unless
			// exactly one row changed.
			column = login.Record().Encode()
		}
		return err
	}
	fmt.Println(logIn(password, "755 224"))
	fmt.Println(logIn(password, "755 224"))
	// Output:
	// <nil>
	// mfchf: wrong credentials
}

func ExampleTOTP() {
	ctx := context.Background()
	now := time.Unix(1111111109, 0)
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)

	// The user scans the key into an app, and types the app's first code to show that the scan worked.
	factor, err := mfchf.TOTP{Key: mfchf.Key("12345678901234567890")}.Confirm(mfchf.Witness{Code: "081804"}, now)
	check(err)
	setup, err := hasher.Setup(ctx, "user-1", password, factor, now)
	check(err)

	later := now.Add(30 * time.Second)
	_, err = hasher.Verify(ctx, setup.Record(), "user-1", password, mfchf.Witness{Code: "050471"}, later)
	fmt.Println(err)
	// Output: <nil>
}

func ExampleHSHA1() {
	ctx := context.Background()
	now := time.Now()
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)
	key := mfchf.NewKey()
	setup, err := hasher.Setup(ctx, "user-1", password, mfchf.HSHA1{Key: key}, now)
	check(err)
	record := setup.Record()

	yubiKey := hmac.New(sha1.New, key)
	yubiKey.Write(record.Challenge())
	response := mfchf.Secret(hex.EncodeToString(yubiKey.Sum(nil)))

	_, err = hasher.Verify(ctx, record, "user-1", password, mfchf.Witness{Code: response}, now)
	fmt.Println(err)
	// Output: <nil>
}

// pager is a minimal mfchf.Sealer, which encrypts one-time codes before they are sent. It treats a factor's
// Destination as an X25519 public key, and encrypts to that key. For e-mail and SMS, use the Sealer of package
// gateway.
type pager struct{}

func (pager) KeyID([]byte) ([]byte, error) { return nil, nil }

func (pager) Seal(destination []byte, code mfchf.Secret) ([]byte, error) {
	key, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(destination)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), nil, []byte(code))
}

func ExampleOOBA() {
	ctx := context.Background()
	now := time.Now()
	hasher, err := mfchf.New(mfchf.Options{Sealer: pager{}})
	check(err)
	usersKey, err := hpke.DHKEM(ecdh.X25519()).GenerateKey()
	check(err)
	setup, err := hasher.Setup(ctx, "user-1", password, mfchf.OOBA{Destination: usersKey.PublicKey().Bytes()}, now)
	check(err)

	// Real code stores the returned record, and sends the envelope: an encrypted code that only the user can read.
	record, envelope, err := setup.Record().Activate(now, now.Add(10*time.Minute))
	check(err)
	code, err := hpke.Open(usersKey, hpke.HKDFSHA256(), hpke.AES256GCM(), nil, envelope)
	check(err)

	_, err = hasher.Verify(ctx, record, "user-1", password, mfchf.Witness{Code: mfchf.Secret(code)}, now)
	fmt.Println(err)
	// Output: <nil>
}

func ExampleHasher_Recover() {
	ctx := context.Background()
	now := time.Now()
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)
	setup, err := hasher.Setup(ctx, "user-1", "soon forgotten", mfchf.HOTP{Key: mfchf.Key("12345678901234567890")}, now)
	check(err)
	recoveryCode, err := setup.NewRecoveryCode()
	check(err)

	recovery, err := hasher.Recover(setup.Record(), "user-1", recoveryCode)
	check(err)
	reset, nextRecoveryCode, err := recovery.ResetPassword(ctx, mfchf.Witness{Code: "755224"}, password, now)
	check(err)

	_, err = hasher.Verify(ctx, reset.Record(), "user-1", password, mfchf.Witness{Code: "287082"}, now)
	fmt.Println(err, nextRecoveryCode != recoveryCode)
	// Output: <nil> true
}

func ExampleUnlocked_EnrollFactor() {
	ctx := context.Background()
	now := time.Unix(1111111109, 0)
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)
	account, err := hasher.Setup(ctx, "user-1", password, mfchf.HSHA1{Key: mfchf.NewKey()}, now)
	check(err)
	check(account.EnrollFactor(ctx, password, mfchf.TOTP{Key: mfchf.Key("12345678901234567890")}, "", now))

	// Factors returns a copy of the whole record for each factor. Verifying the second copy checks the
	// authenticator app's code.
	byApp := account.Record().Factors()[1]
	_, err = hasher.Verify(ctx, byApp, "user-1", password, mfchf.Witness{Code: "081804"}, now)
	fmt.Println(byApp.Type(), err)
	// Output: totp6 <nil>
}

func ExamplePasskey() {
	ctx := context.Background()
	now := time.Now()
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)
	// Real code takes this value from WebAuthn's clientExtensionResults.prf.results.first, after verifying the
	// assertion's signature.
	output := sha256.Sum256([]byte("from the authenticator"))
	passkey := mfchf.Passkey{Secret: output[:], Credential: []byte("its public key")}
	setup, err := hasher.Setup(ctx, "user-1", "soon changed", passkey, now)
	check(err)
	check(setup.ChangePassword(ctx, password, now)) // Changing the password does not need the passkey.

	for range 2 {
		witness := mfchf.Witness{Code: mfchf.Secret(hex.EncodeToString(output[:]))}
		_, err = hasher.Verify(ctx, setup.Record(), "user-1", password, witness, now)
		fmt.Println(err)
		output[0]++ // The second login uses a wrong secret.
	}
	// Output:
	// <nil>
	// mfchf: wrong credentials
}

// If an account has several second factors, Verify checks the code against only the first, unless the caller
// selects another from Record.Factors.
func ExampleHasher_Verify_secondFactor() {
	ctx := context.Background()
	now := time.Unix(1111111109, 0)
	hasher, err := mfchf.New(mfchf.Options{})
	check(err)

	// The account's first factor is a YubiKey, and its second is an authenticator app.
	setup, err := hasher.Setup(ctx, "user-1", password, mfchf.HSHA1{Key: mfchf.NewKey()}, now)
	check(err)
	check(setup.EnrollFactor(ctx, password, mfchf.TOTP{Key: mfchf.Key("12345678901234567890")}, "", now))
	record := setup.Record()
	appCode := mfchf.Witness{Code: "081804"}

	_, err = hasher.Verify(ctx, record, "user-1", password, appCode, now)
	fmt.Println(record.Type(), err)

	// Select the factor that the user chose. After a success, store the login's Record, which has every factor.
	for _, factor := range record.Factors() {
		if factor.Type() == mfchf.TypeTOTP {
			login, err := hasher.Verify(ctx, factor, "user-1", password, appCode, now)
			check(err)
			fmt.Println(factor.Type(), "logged in, with", len(login.Record().Factors()), "factors to store")
		}
	}
	// Output:
	// hsha1 mfchf: wrong credentials
	// totp6 logged in, with 2 factors to store
}

func ExampleTOTP_URI() {
	// Real code takes the key from mfchf.NewKey, and draws the URI as a QR code.
	uri, err := mfchf.TOTP{Key: mfchf.Key("12345678901234567890")}.URI("Acme", "ada")
	check(err)
	fmt.Println(string(uri))
	// Output:
	// otpauth://totp/Acme:ada?secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ&issuer=Acme&algorithm=SHA1&digits=6&period=30
}
