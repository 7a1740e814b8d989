// Package profile holds the rules for what apps are told of an account: its e-mail address,
// full name and groups.
//
// It cleans and limits those values, and decides who may give an account which address. A value
// that cannot be used gives a refusal, and nothing is stored.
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

// A profile is sent to apps in HTTP headers, so it must fit in a proxy's buffers.
const (
	maxFullName    = 128
	maxGroupName   = 64
	maxGroups      = 64
	maxGroupsBytes = maxGroups * maxGroupName
)

// An Edit changes a profile. A field that is nil is left as it is, and one that is empty is cleared.
type Edit struct {
	Email  *string   `json:"email"`
	Name   *string   `json:"name"`
	Groups *[]string `json:"groups"`
}

// Apply returns the edited profile, with each new value cleaned for storage.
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

// cleanText trims and normalises one line of text. noun is what a refusal calls the text.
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
