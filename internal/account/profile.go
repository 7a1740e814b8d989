package account

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// A Profile is what apps are told of an account. Apps link accounts by address, so an
// address belongs to one account, and is one that an operator or an import gave, or an enrolment proved.
type Profile = store.Profile

// The limits of a profile, which must fit in a proxy's headers.
const (
	maxFullName  = 128
	maxGroupName = 64
	maxGroups    = 64
)

// An Edit changes the parts of a profile that are not nil.
type Edit struct {
	Email  *string   `json:"email"`
	Name   *string   `json:"name"`
	Groups *[]string `json:"groups"`
}

// Apply returns the edited profile, in the one form in which it is stored.
func (e Edit) Apply(p Profile) (_ Profile, err error) {
	if e.Email != nil {
		if p.Email, p.FromFactor = strings.TrimSpace(*e.Email), false; p.Email != "" {
			p.Email, err = gateway.CleanAddress(p.Email)
		}
	}
	if e.Name != nil && err == nil {
		p.Name, err = label("name", *e.Name, maxFullName)
	}
	if e.Groups != nil && err == nil {
		p.Groups, err = Groups(*e.Groups)
	}
	return p, err
}

func label(what, typed string, most int) (string, error) {
	text := norm.NFC.String(strings.TrimSpace(typed))
	switch {
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return "", refusal.New(refusal.BadRequest, "a %s must be one line of text, in UTF-8", what)
	case utf8.RuneCountInString(text) > most:
		return "", refusal.New(refusal.BadRequest, "a %s has at most %d characters", what, most)
	}
	return text, nil
}

// Groups returns names of groups in order, without spaces around them, blanks or repeats.
func Groups(typed []string) (groups []string, _ error) {
	size := 0
	for _, name := range typed {
		name, err := label("group's name", name, maxGroupName)
		if err != nil {
			return nil, err
		}
		if strings.Contains(name, ",") {
			return nil, refusal.New(refusal.BadRequest, "a group's name cannot hold a comma").In(refusal.GroupsField)
		}
		if name != "" && !slices.Contains(groups, name) {
			groups, size = append(groups, name), size+len(url.PathEscape(name))
		}
		if len(groups) > maxGroups || size > maxGroups*maxGroupName {
			return nil, refusal.New(refusal.BadRequest, "there can be at most %d groups, in %d bytes once percent-encoded", maxGroups, maxGroups*maxGroupName).In(refusal.GroupsField)
		}
	}
	slices.Sort(groups)
	return groups, nil
}

// InAny reports whether a profile has one of the groups.
func InAny(p Profile, groups []string) bool {
	return slices.ContainsFunc(groups, func(name string) bool { return slices.Contains(p.Groups, name) })
}

// SetProfile edits an account's profile. Sessions show it at once, and apps' tokens at their next use.
func (s *Service) SetProfile(ctx context.Context, username string, e Edit) error {
	_, err := s.administer(ctx, username, "user_changed", func(tx *store.Tx, a store.Account) error {
		return byOperator.editProfile(tx, s.throttle, a, e, s.Now())
	})
	return err
}

// editProfile applies an edit to a locked account. An edit of every field can replace a damaged profile.
func (by editor) editProfile(tx *store.Tx, g *throttle.Throttle, a store.Account, e Edit, now time.Time) error {
	p, err := tx.Profile(a)
	replacesAll := e.Email != nil && e.Name != nil && e.Groups != nil
	if err != nil && !replacesAll {
		return err
	}
	if p, err = e.Apply(p); err != nil {
		return err
	}
	return by.saveProfile(tx, g, a, p, now)
}
