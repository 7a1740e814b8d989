package web

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/mfchf"
)

// shownFields are the fields that a page shows again, or carries on. Passwords and codes are not among them.
type shownFields struct {
	Username, ReturnTo, Invite string
	Remember                   bool
	// Trusted says that this device stands in for the code.
	Trusted bool
	// Choice is the method of a new factor.
	Choice, Email, Phone, Carrier, Name string
	Resync                              bool
	// FactorID is the factor to remove.
	FactorID string
}

// usedBy returns the fields that the page at a path has, so that no others are stored. t is
// that page's task, or zero if the page is not a task.
func (f shownFields) usedBy(path string, t task) shownFields {
	used := shownFields{Username: f.Username, ReturnTo: f.ReturnTo}
	if t.Code {
		used.Resync = f.Resync
	}
	if t.Remember {
		used.Remember, used.Trusted = f.Remember, f.Trusted
	}
	if t.FactorID {
		used.FactorID = f.FactorID
	}
	if path == registerPath || path == enrollPath {
		used.Invite, used.Choice = f.Invite, f.Choice
	}
	if path == registerPath || t.Factor {
		used.Choice, used.Email, used.Phone, used.Carrier, used.Name = f.Choice, f.Email, f.Phone, f.Carrier, f.Name
	}
	return used
}

// printable returns the fields without the characters that no page could show again. JSON
// would spend six bytes on each of those.
func (f shownFields) printable() shownFields {
	unprintable := func(r rune) rune {
		if r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return -1
		}
		return r
	}
	for _, field := range []*string{&f.Username, &f.Invite, &f.Choice, &f.Email, &f.Phone, &f.Carrier, &f.Name, &f.FactorID} {
		*field = strings.Map(unprintable, *field)
	}
	return f
}

// A form is what a page sent.
type form struct {
	shownFields
	// flow is the nonce of the flow's first form, and nonce that of this one.
	flow, nonce string
	// action is the button that was pressed.
	action string
	// task is the one that began an enrolment.
	task string

	enrollmentID, recoveryCode, newPassword account.Secret
	credentials                             account.Credentials
	factor                                  account.FactorRequest
}

// The actions. A flow's first form has none.
const (
	finishAction = "finish"
	resendAction = "resend"
	statusAction = "status"
	switchAction = "switch"
)

// noCarrier is the value of the list of carriers before one is chosen.
const noCarrier = "(none chosen)"

// maxShown is above what any field takes. It bounds a stored step.
const maxShown = 1100

func (s *server) readForm(c echo.Context) (f form, err error) {
	r := c.Request()
	if err := r.ParseForm(); err != nil && r.Method == http.MethodPost { // a link may have a stray semicolon
		return f, err
	}
	if err := r.ParseMultipartForm(httpx.MaxBody); err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return f, err
	}
	cut := func(text string) string { return text[:min(len(text), maxShown)] }
	// Only what a link may carry is read from the URL.
	linked := func(name string) string { return cut(r.FormValue(name)) }
	posted := func(name string) string { return cut(r.PostFormValue(name)) }
	secret := func(name string) account.Secret { return account.Secret(r.PostFormValue(name)) }
	f = form{
		shownFields: shownFields{
			Username: linked("username"), Invite: linked("invite"), ReturnTo: s.ReturnAddress(r.FormValue("return_to")),
			Remember: posted("remember") != "", Trusted: posted("trusted") != "", Resync: secret("next_code") != "", FactorID: posted("factor_id"),
			Choice: posted("factor"), Email: posted("email"), Phone: posted("phone"), Carrier: posted("carrier"), Name: posted("name"),
		},
		flow: linked("flow"), nonce: posted("nonce"), action: posted("step"), task: posted("task"),
		enrollmentID: secret("enrollment_id"), recoveryCode: secret("recovery_code"), newPassword: secret("new_password"),
		credentials: account.Credentials{Password: secret("password"), Witness: account.Witness{
			Method:    account.Method(cmp.Or(posted("switch"), posted("method"))),
			Witness:   mfchf.Witness{Code: secret("code"), Next: secret("next_code")},
			Assertion: secret("assertion"), Credential: secret("credential"),
		}},
	}
	f.shownFields = f.usedBy(c.Path(), s.tasks[c.Path()])
	if posted("switch") != "" {
		f.action = switchAction
	}

	// The page holds the fields of every choice; only the chosen one's count.
	choice := account.Method(f.Choice)
	switch f.factor.Type = choice.Type(); choice {
	case account.YubiKey:
		f.factor.Key = account.Secret(strings.TrimSpace(posted("key")))
	case account.Passkey:
		f.factor.Name = f.Name
	case account.Email:
		f.factor.Email = f.Email
		f.factor.Certificate, err = upload(r, "certificate")
	case account.SMS:
		f.factor.Phone, f.factor.Carrier = f.Phone, f.Carrier
		f.factor.Certificate, err = upload(r, "phone_certificate")
	case account.TOTP, account.HOTP:
	}
	return f, err
}

// upload returns nil if no file was chosen.
func upload(r *http.Request, name string) ([]byte, error) {
	if r.MultipartForm == nil || len(r.MultipartForm.File[name]) == 0 {
		return nil, nil
	}
	file, _, err := r.FormFile(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(file)
	if len(content) == 0 {
		content = []byte(" ") // an empty file is a bad certificate, not a wish for plain mail
	}
	return content, err
}
