// Package profile holds the rules for an account's profile: the e-mail address, full name and groups that
// are passed to the apps which the user logs in to.
//
// The package normalises those values, limits their size, and decides who may assign which e-mail address
// to an account. An invalid value causes an error that can be shown to the caller, and nothing is stored.
package profile

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// A Profile is an account's e-mail address, full name and groups.
type Profile = store.Profile

// These constants limit the size of a user's name and groups. Both are sent to apps in HTTP headers, and
// so must fit in a reverse proxy's header buffers.
const (
	maxFullName    = 128
	maxGroupName   = 64
	maxGroups      = 64
	maxGroupsBytes = maxGroups * maxGroupName
)

// An Edit changes a profile. A field that is nil is left as it is, and a field that points to an empty
// value is cleared.
type Edit struct {
	Email  *string   `json:"email"`
	Name   *string   `json:"name"`
	Groups *[]string `json:"groups"`
}

// Apply returns a copy of p with the edit applied. Each new value is validated and normalised first.
func (e Edit) Apply(p Profile) (Profile, error) {
	var err error
	if e.Email != nil {
		p.FromFactor = false
		if p.Email, err = cleanEmail(*e.Email); err != nil {
			return Profile{}, err
		}
	}
	if e.Name != nil {
		if p.Name, err = cleanText(refusal.NameField, "name", *e.Name, maxFullName); err != nil {
			return Profile{}, err
		}
	}
	if e.Groups != nil {
		if p.Groups, err = CleanGroups(*e.Groups); err != nil {
			return Profile{}, err
		}
	}
	return p, nil
}

func cleanEmail(typed string) (string, error) {
	address := strings.TrimSpace(typed)
	if address == "" {
		return "", nil
	}
	return gateway.CleanAddress(address)
}

// cleanText trims and normalises one line of text, and refuses text that is too long or has control
// characters. noun names the text in the error message, as in "a name has at most 128 characters".
func cleanText(field refusal.Field, noun, typed string, maxLength int) (string, error) {
	text := norm.NFC.String(strings.TrimSpace(typed))
	switch {
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return "", refusal.New(refusal.BadRequest, "a %s must be one line of text, in UTF-8", noun).In(field)
	case utf8.RuneCountInString(text) > maxLength:
		return "", refusal.New(refusal.BadRequest, "a %s has at most %d characters", noun, maxLength).In(field)
	}
	return text, nil
}

// CleanGroups trims and sorts group names, and drops those that are blank or repeated.
func CleanGroups(typed []string) ([]string, error) {
	var groups []string
	encodedBytes := 0
	for _, name := range typed {
		name, err := cleanText(refusal.GroupsField, "group's name", name, maxGroupName)
		if err != nil {
			return nil, err
		}
		if strings.Contains(name, ",") {
			return nil, refusal.New(refusal.BadRequest, "a group's name cannot hold a comma").In(refusal.GroupsField)
		}
		if name == "" || slices.Contains(groups, name) {
			continue
		}
		groups = append(groups, name)
		encodedBytes += len(url.PathEscape(name))
		if len(groups) > maxGroups || encodedBytes > maxGroupsBytes {
			return nil, refusal.New(refusal.BadRequest, "there can be at most %d groups, in %d bytes once percent-encoded",
				maxGroups, maxGroupsBytes).In(refusal.GroupsField)
		}
	}
	slices.Sort(groups)
	return groups, nil
}

// InAnyGroup reports whether a profile has at least one of the given groups.
func InAnyGroup(p Profile, groups []string) bool {
	return slices.ContainsFunc(groups, func(name string) bool { return slices.Contains(p.Groups, name) })
}
