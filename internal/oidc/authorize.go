package oidc

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/labstack/echo/v4"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/throttle"
)

func scopes() []string {
	return []string{protocol.ScopeOpenID, protocol.ScopeProfile, protocol.ScopeEmail, groupsScope, OfflineAccess}
}

// knownScopes leaves out the rest, as OpenID Connect Core says (section 3.1.2.1).
func knownScopes(scope string) []string {
	asked := strings.Fields(scope)
	return slices.DeleteFunc(scopes(), func(known string) bool { return !slices.Contains(asked, known) })
}

// A request is what an app asks for, once it has been checked.
type request struct {
	Terms
	// silent forbids any page, and again demands a new login.
	silent, again bool
	maxAge        time.Duration
	// subject is whom the app expects, or empty.
	subject string
}

const maxNonce = 1024

var s256 = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

func readRequest(client Client, form url.Values) (r request, _ *protocol.Error) {
	prompts := strings.Fields(form.Get("prompt"))
	r = request{
		Terms:  Terms{Scopes: knownScopes(form.Get("scope")), RedirectURI: form.Get("redirect_uri"), Challenge: form.Get("code_challenge"), Nonce: form.Get("nonce")},
		silent: slices.Contains(prompts, protocol.PromptNone),
		again:  slices.Contains(prompts, protocol.PromptLogin) || slices.Contains(prompts, protocol.PromptSelectAccount),
	}
	seconds, ageErr := strconv.ParseUint(cmp.Or(form.Get("max_age"), strconv.Itoa(math.MaxInt32)), 10, 64)
	r.maxAge, r.again = time.Duration(min(seconds, math.MaxInt32))*time.Second, r.again || seconds == 0

	invalid := func(description string) *protocol.Error { return refuse(protocol.ErrInvalidRequest, description) }
	switch method := form.Get("code_challenge_method"); {
	case repeats(form, "response_type", "scope", "state", "nonce", "prompt", "max_age", "code_challenge", "code_challenge_method", "id_token_hint"):
		return r, invalid("a parameter is given twice")
	case form.Get("request") != "":
		return r, protocol.ErrRequestNotSupported()
	case form.Get("request_uri") != "":
		return r, errRequestURI()
	case form.Get("response_type") == "":
		return r, invalid("response_type is missing")
	case form.Get("response_type") != string(protocol.ResponseTypeCode):
		return r, refuse(errResponseType, "response_type must be code")
	case cmp.Or(form.Get("response_mode"), "query") != "query":
		return r, invalid("response_mode must be query")
	case !slices.Contains(r.Scopes, protocol.ScopeOpenID):
		return r, refuse(protocol.ErrInvalidScope, "scope must include openid")
	case r.silent && len(prompts) > 1:
		return r, invalid("prompt=none must stand alone")
	case ageErr != nil:
		return r, invalid("max_age must be a number of seconds")
	case len(r.Nonce) > maxNonce || !utf8.ValidString(r.Nonce):
		return r, invalid("nonce must be at most 1024 bytes of UTF-8")
	case r.Challenge == "" && client.Secret == "":
		return r, invalid("a client with no secret must send code_challenge")
	case (r.Challenge != "" || method != "") && (method != string(protocol.CodeChallengeMethodS256) || !s256.MatchString(r.Challenge)):
		return r, invalid("code_challenge_method must be S256, with a code_challenge of 43 characters")
	}
	return r, nil
}

// authorize tells the app of an error only at an address that is its own.
func (s *server) authorize(c echo.Context, form url.Values) error {
	client, ok := s.client(form.Get("client_id"))
	switch {
	case !ok || repeats(form, "client_id", "redirect_uri"):
		s.logMisfit(c, form, "client_id")
		return refusal.New(refusal.UnknownApp, "the app that sent you here is not known to this service; its operator should check its client id")
	case !registered(client.RedirectURIs, form.Get("redirect_uri")):
		s.logMisfit(c, form, "redirect_uri")
		return refusal.New(refusal.UnknownRedirect, "%s asked us to send you to an address that is not registered for it; its operator should check its redirect URI", client.Name)
	}
	answer := url.Values{"state": {form.Get("state")}, "iss": {s.PublicURL}}
	code, login, err := s.decide(c, client, form)
	switch e, toApp := errors.AsType[*protocol.Error](err); {
	case toApp:
		answer.Set("error", string(e.ErrorType))
		answer.Set("error_description", e.Description)
	case err != nil:
		return err
	case login != "":
		return c.Redirect(http.StatusFound, login)
	}
	answer.Set("code", string(code))
	return c.Redirect(http.StatusFound, withQuery(form.Get("redirect_uri"), answer))
}

// decide returns a code, or the address of the login page.
func (s *server) decide(c echo.Context, client Client, form url.Values) (code account.Secret, login string, _ error) {
	ctx := c.Request().Context()
	r, invalid := readRequest(client, form)
	if invalid != nil {
		return "", "", invalid
	}
	// A hint whose key has been swept names nobody, so that nobody passes silently for it.
	hint, hinted, err := s.readHint(ctx, form.Get("id_token_hint"))
	if err != nil {
		return "", "", err
	}
	if r.subject = hint.Subject; !hinted && form.Get("id_token_hint") != "" {
		r.again = true
	}
	in, err := s.FindSession(c)
	if err != nil && !refusal.Is(err, refusal.InvalidSession) {
		return "", "", err
	}

	now := s.Accounts.Now()
	fresh := loggedInSince(form.Get(askedParameter), in.Session)
	// A session from a release that kept no time of login cannot give a true auth_time.
	usable := fresh || !in.Created.IsZero() && !r.again && now.Sub(in.Created) <= r.maxAge
	expected := r.subject == "" || r.subject == in.UserID
	switch {
	case usable && expected:
	case r.silent || fresh:
		return "", "", protocol.ErrLoginRequired()
	default:
		form.Set(askedParameter, fmt.Sprint(now.Unix(), ".", in.ID))
		return "", httpx.LoginAgain(httpx.AuthorizePath+"?"+form.Encode(), form.Get("login_hint"), in.ID != ""), nil
	}

	code, err = s.Grants.Authorize(ctx, s.Caller(c), in.Session, client.App, r.Terms)
	switch {
	case refusal.Is(err, refusal.Forbidden) && r.silent:
		err = refuse(protocol.ErrAccessDenied, err.Error())
	case refusal.Is(err, refusal.Forbidden):
		err = refusal.New(refusal.OutsideAppGroups, "you are logged in as %s, who is in none of the groups that may use %s; ask its operator for access", in.Username, client.Name)
	}
	return code, "", err
}

// askedParameter notes, in the address that the login returns to, when a login was asked
// for and which session there was then. A browser that forges it gains no more than by
// dropping prompt and max_age: auth_time stays true.
const askedParameter, maxAsked = "mfchf_asked", 64

// loggedInSince allows for the replicas' clocks.
func loggedInSince(asked string, session account.Session) bool {
	when, former, _ := strings.Cut(asked, ".")
	seconds, err := strconv.ParseInt(when, 10, 64)
	return err == nil && !session.Created.IsZero() && session.ID != former && session.Created.Add(throttle.MaxSkew).Unix() >= seconds
}
