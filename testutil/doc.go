// Package testutil provides fakes of the systems that the service works with: an SMTP server that can
// be told to fail, a throwaway certificate authority, and software versions of an authenticator app, a
// YubiKey and a passkey. The package is for tests and the demo, never for production. Functions that
// return no error panic if they fail.
package testutil
