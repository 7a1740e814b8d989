package api

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/admin"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
)

func (s *server) mountAdmin(e *echo.Echo) {
	const user = "/admin/users/:username"
	e.GET("/admin/users", s.listUsers, s.requireOperator)
	e.GET(user, s.showUser, s.requireOperator)
	e.PATCH(user, withJSONBody(s.editUser), s.requireOperator)
	e.DELETE(user, operatorAction(admin.Operator.Delete), s.requireOperator)
	e.POST(user+"/invite", s.inviteUser, s.requireOperator)
	e.POST(user+"/reset", s.resetUser, s.requireOperator)
	e.POST(user+"/disable", operatorAction(admin.Operator.Disable), s.requireOperator)
	e.POST(user+"/enable", operatorAction(admin.Operator.Enable), s.requireOperator)
	e.POST(user+"/unlock", operatorAction(admin.Operator.Unlock), s.requireOperator)
	e.POST(user+"/logout", operatorAction(admin.Operator.LogOut), s.requireOperator)
}

// requireOperator is middleware that refuses a request unless its bearer token is an operator's token.
func (s *server) requireOperator(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		op, err := s.admin.Authenticate(c.Request().Context(), s.Caller(c).Origin, httpx.Bearer(c))
		if err != nil {
			return err
		}
		c.Set(operatorKey, op)
		return next(c)
	}
}

const operatorKey = "operator"

// operator returns the operator that the middleware requireOperator authenticated for this request.
func operator(c echo.Context) admin.Operator {
	op, _ := c.Get(operatorKey).(admin.Operator)
	return op
}

// usernameInPath returns the unescaped username from the URL's path. The router leaves a path parameter
// escaped only if URL.RawPath is set, so only then does the name need unescaping.
func usernameInPath(c echo.Context) string {
	name := c.Param("username")
	if c.Request().URL.RawPath != "" {
		name, _ = url.PathUnescape(name) // Unescaping cannot fail, because net/http refuses a path with a bad escape.
	}
	return name
}

// operatorAction returns an HTTP handler that applies act to the user named in the URL's path, and responds
// with status 204.
func operatorAction(act func(admin.Operator, context.Context, string) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		err := act(operator(c), c.Request().Context(), usernameInPath(c))
		return respondWithNoContent(c, err)
	}
}

func (s *server) listUsers(c echo.Context) error {
	// Refuse unknown parameters. If a mistyped filter were ignored, the caller would get every user.
	for name := range c.QueryParams() {
		if name != "q" && name != "cursor" && name != "limit" {
			return refusal.New(refusal.BadRequest, "only q, cursor and limit are taken, not %.40q", name)
		}
	}
	limit, err := strconv.Atoi(cmp.Or(c.QueryParam("limit"), "100"))
	if err != nil || limit < 1 || limit > admin.MaxPage {
		return refusal.New(refusal.BadRequest, "limit must be from 1 to %d", admin.MaxPage)
	}
	after, err := base64.RawURLEncoding.DecodeString(c.QueryParam("cursor"))
	if err != nil {
		return refusal.New(refusal.BadRequest, "cursor must be the next_cursor of an earlier page")
	}
	users, next, err := operator(c).Page(c.Request().Context(), c.QueryParam("q"), string(after), limit)
	if err != nil {
		return err
	}
	page := struct {
		Users      []admin.UserJSON `json:"users"`
		NextCursor string           `json:"next_cursor,omitempty"`
	}{
		Users:      make([]admin.UserJSON, len(users)),
		NextCursor: base64.RawURLEncoding.EncodeToString([]byte(next)),
	}
	for i, u := range users {
		page.Users[i] = u.JSON()
	}
	return c.JSON(http.StatusOK, page)
}

func (s *server) showUser(c echo.Context) error {
	u, err := operator(c).User(c.Request().Context(), usernameInPath(c))
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, u.JSON())
}

// A profileEdit is the JSON body that changes a user's e-mail address, name or groups. Unknown fields are
// refused: if a misspelt "groups" were ignored, the user would keep access that the operator meant to remove.
type profileEdit struct{ profile.Edit }

func (e *profileEdit) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	for name, value := range fields {
		var err error
		// Each field is first set to empty, so that a JSON null clears the field, as in a JSON merge patch.
		switch name {
		case "email":
			e.Email = new("")
			err = json.Unmarshal(value, e.Email)
		case "name":
			e.Name = new("")
			err = json.Unmarshal(value, e.Name)
		case "groups":
			e.Groups = new([]string)
			err = json.Unmarshal(value, e.Groups)
		default:
			return refusal.New(refusal.BadRequest, "only email, name and groups can be set, not %.40q", name)
		}
		if err != nil {
			return refusal.New(refusal.BadRequest, "email and name must be strings, and groups a list of strings")
		}
	}
	return nil
}

func (s *server) editUser(c echo.Context, e profileEdit) error {
	if err := operator(c).SetProfile(c.Request().Context(), usernameInPath(c), e.Edit); err != nil {
		return err
	}
	return s.showUser(c)
}

// inviteUser creates a link with which a new user can register the username in the URL's path. The request's body,
// which sets the new user's e-mail address, name and groups, is optional.
func (s *server) inviteUser(c echo.Context) error {
	handle := func(c echo.Context, e profileEdit) error {
		link, err := operator(c).Invite(c.Request().Context(), usernameInPath(c), e.Edit)
		return s.respondWithLink(c, link, err)
	}
	if c.Request().ContentLength == 0 {
		return handle(c, profileEdit{})
	}
	return withJSONBody(handle)(c)
}

func (s *server) resetUser(c echo.Context) error {
	link, err := operator(c).Reset(c.Request().Context(), usernameInPath(c))
	return s.respondWithLink(c, link, err)
}

// respondWithLink sends a link for registering or resetting an account, and the link's token, as JSON. If err is not
// nil, respondWithLink returns err instead.
func (s *server) respondWithLink(c echo.Context, link invite.Link, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]string{"link": string(link.URL(s.baseURL)), "invite": string(link.Token)})
}
