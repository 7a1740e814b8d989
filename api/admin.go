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
	e.PATCH(user, route(s.editUser), s.requireOperator)
	e.DELETE(user, onUser(admin.Operator.Delete), s.requireOperator)
	e.POST(user+"/invite", s.inviteUser, s.requireOperator)
	e.POST(user+"/reset", s.resetUser, s.requireOperator)
	e.POST(user+"/disable", onUser(admin.Operator.Disable), s.requireOperator)
	e.POST(user+"/enable", onUser(admin.Operator.Enable), s.requireOperator)
	e.POST(user+"/unlock", onUser(admin.Operator.Unlock), s.requireOperator)
	e.POST(user+"/logout", onUser(admin.Operator.LogOut), s.requireOperator)
}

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

// operator returns the Operator whose token requireOperator has checked.
func operator(c echo.Context) admin.Operator {
	op, _ := c.Get(operatorKey).(admin.Operator)
	return op
}

// named returns the username in the path. The router leaves it escaped only if the path has a raw form.
func named(c echo.Context) string {
	name := c.Param("username")
	if c.Request().URL.RawPath != "" {
		name, _ = url.PathUnescape(name) // the server has refused a bad escape
	}
	return name
}

func onUser(act func(admin.Operator, context.Context, string) error) echo.HandlerFunc {
	return func(c echo.Context) error { return answerNothing(c, act(operator(c), c.Request().Context(), named(c))) }
}

func (s *server) listUsers(c echo.Context) error {
	for name := range c.QueryParams() { // a filter that we ignored would list everyone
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
	}{make([]admin.UserJSON, len(users)), base64.RawURLEncoding.EncodeToString([]byte(next))}
	for i, u := range users {
		page.Users[i] = u.JSON()
	}
	return c.JSON(http.StatusOK, page)
}

func (s *server) showUser(c echo.Context) error {
	u, err := operator(c).User(c.Request().Context(), named(c))
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, u.JSON())
}

// An edit takes no unknown fields: a misspelt "groups" must not leave someone their access.
type edit struct{ profile.Edit }

func (e *edit) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	for name, value := range fields {
		var err error
		switch name { // null clears a field, as in a merge patch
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

func (s *server) editUser(c echo.Context, e edit) error {
	if err := operator(c).SetProfile(c.Request().Context(), named(c), e.Edit); err != nil {
		return err
	}
	return s.showUser(c)
}

func (s *server) inviteUser(c echo.Context) error {
	handle := func(c echo.Context, e edit) error {
		i, err := operator(c).Invite(c.Request().Context(), named(c), e.Edit)
		return s.answerInvitation(c, i, err)
	}
	if c.Request().ContentLength == 0 {
		return handle(c, edit{})
	}
	return route(handle)(c)
}

func (s *server) resetUser(c echo.Context) error {
	i, err := operator(c).Reset(c.Request().Context(), named(c))
	return s.answerInvitation(c, i, err)
}

func (s *server) answerInvitation(c echo.Context, i invite.Link, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]string{"link": string(i.URL(s.baseURL)), "invite": string(i.Token)})
}
