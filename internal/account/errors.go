package account

import "example.com/mfchf-gateway/internal/refusal"

// errCredentials is the one answer to every wrong credential and every unknown username.
func errCredentials() error {
	return refusal.New(refusal.WrongCredentials, "the username, password or code is wrong, or the code is used or expired")
}

// asRefusal turns wrong credentials of any kind into errCredentials, and returns other errors unchanged.
func asRefusal(err error) error {
	if wrongCredentials(err) {
		return errCredentials()
	}
	return err
}

func errTaken() error {
	return refusal.New(refusal.UsernameInUse, "this username is taken").In(refusal.UsernameField)
}

// ErrNoSession returns the refusal of a request whose session is missing or has ended.
func ErrNoSession() error {
	return refusal.New(refusal.NoSession, "the session is missing, has expired or has ended")
}
