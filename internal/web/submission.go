package web

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/mfchf"
)

// A submission holds the values that a browser sent to a page, in a posted form or in the URL's query.
type submission struct {
	keptFields
	// stateID is the form field "flow": a random value that all the pages of one login, or of one other task,
	// share. It identifies the database row that stores the user's progress through those pages.
	stateID string
	// nonce is a random value that changes each time a form is rendered. Two posts with the same
	// nonce came from the same copy of the form.
	nonce string
	// action says which button was pressed.
	action string
	// formPath is sent only by the enrolment page. It is the path of the form on which the new
	// factor was chosen, or empty for a registration.
	formPath string

	enrollmentID, recoveryCode, newPassword account.Secret
	credentials                             account.Credentials
	newFactor                               account.FactorRequest
}

// These are the values of submission.action. The action is empty for the first post in a series of forms, such as
// the post of the username before a login.
const (
	finishAction = "finish"
	resendAction = "resend"
	statusAction = "status"
	switchAction = "switch"
)

// noCarrier is the value that the drop-down list of phone carriers posts if the user has chosen none.
const noCarrier = "(none chosen)"

// maxFieldBytes is the length at which a submitted text field is cut off. No valid value is that long. The limit
// bounds the size of the form values that are stored in the database between pages.
const maxFieldBytes = 1100

// readSubmission parses the request's form and query. Only the username, the invitation token, the URL to return
// to, and "flow" (the id of the user's stored progress through the forms) may come from the URL. All other values,
// including passwords and codes, are read only from the body of a post.
func (s *server) readSubmission(c echo.Context) (submission, error) {
	r := c.Request()
	err := r.ParseForm()
	// A GET's parse error is ignored, because a link may have a stray semicolon in its query.
	if err != nil && r.Method == http.MethodPost {
		return submission{}, err
	}
	err = r.ParseMultipartForm(httpx.MaxBody)
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return submission{}, err
	}
	postedOrInURL := func(name string) string { return truncate(r.FormValue(name)) }
	posted := func(name string) string { return truncate(r.PostFormValue(name)) }
	secret := func(name string) account.Secret { return account.Secret(r.PostFormValue(name)) }

	fields := keptFields{
		Username: postedOrInURL("username"),
		Invite:   postedOrInURL("invite"),
		ReturnTo: s.ReturnAddress(r.FormValue("return_to")),
		Remember: posted("remember") != "",
		Trusted:  posted("trusted") != "",
		Resync:   secret("next_code") != "",
		FactorID: posted("factor_id"),
		Choice:   posted("factor"),
		Email:    posted("email"),
		Phone:    posted("phone"),
		Carrier:  posted("carrier"),
		Name:     posted("name"),
	}
	factorResponse := account.Witness{
		Method:     account.Method(cmp.Or(posted("switch"), posted("method"))),
		Witness:    mfchf.Witness{Code: secret("code"), Next: secret("next_code")},
		Assertion:  secret("assertion"),
		Credential: secret("credential"),
	}
	sub := submission{
		keptFields:   fields.usedBy(c.Path(), s.forms[c.Path()]),
		stateID:      postedOrInURL("flow"),
		nonce:        posted("nonce"),
		action:       posted("step"),
		formPath:     posted("task"),
		enrollmentID: secret("enrollment_id"),
		recoveryCode: secret("recovery_code"),
		newPassword:  secret("new_password"),
		credentials:  account.Credentials{Password: secret("password"), Witness: factorResponse},
	}
	if posted("switch") != "" {
		sub.action = switchAction
	}
	sub.newFactor, err = readNewFactor(r, sub.keptFields)
	return sub, err
}

func truncate(text string) string { return text[:min(len(text), maxFieldBytes)] }

// readNewFactor returns the second factor that the user wants to enrol. The page posts the inputs
// of every method that it offers, and readNewFactor reads only the inputs of the chosen method.
func readNewFactor(r *http.Request, fields keptFields) (account.FactorRequest, error) {
	choice := account.Method(fields.Choice)
	factor := account.FactorRequest{Type: choice.Type()}
	var err error
	switch choice {
	case account.YubiKey:
		factor.Key = account.Secret(strings.TrimSpace(truncate(r.PostFormValue("key"))))
	case account.Passkey:
		factor.Name = fields.Name
	case account.Email:
		factor.Email = fields.Email
		factor.Certificate, err = readCertificate(r, "certificate")
	case account.SMS:
		factor.Phone = fields.Phone
		factor.Carrier = fields.Carrier
		factor.Certificate, err = readCertificate(r, "phone_certificate")
	case account.TOTP, account.HOTP:
	}
	return factor, err
}

// readCertificate returns the content of the file that was uploaded in the named input.
// It returns nil if the user chose no file.
func readCertificate(r *http.Request, input string) ([]byte, error) {
	if r.MultipartForm == nil || len(r.MultipartForm.File[input]) == 0 {
		return nil, nil
	}
	file, _, err := r.FormFile(input)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(file)
	if len(content) == 0 {
		// An empty file must be refused as a bad certificate. Empty content would instead mean
		// "no certificate", and the user's codes would be mailed unencrypted.
		content = []byte(" ")
	}
	return content, err
}
