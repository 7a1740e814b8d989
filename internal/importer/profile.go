package importer

import (
	"encoding/json"
	"errors"
	"strings"

	"example.com/mfchf-gateway/internal/profile"
)

// edit returns what a row says of its account's profile. A value that cannot be used is left
// out, which grants nothing. So is an address that the old system had not verified, since
// apps link accounts by it.
func (r row) edit(leaveOut func(column, error)) (e profile.Edit) {
	usable := func(c column, part profile.Edit, err error) bool {
		if err == nil {
			_, err = part.Apply(profile.Profile{})
		}
		if err != nil {
			leaveOut(c, err)
		}
		return err == nil
	}
	if name := &r.cells[fullName]; r.given[fullName] && usable(fullName, profile.Edit{Name: name}, nil) {
		e.Name = name
	}
	if names, err := splitGroups(r.cells[groups]); r.given[groups] && usable(groups, profile.Edit{Groups: &names}, err) {
		e.Groups = &names
	}
	switch verified, known := truth(r.cells[emailVerified]); {
	case verified && usable(email, profile.Edit{Email: &r.cells[email]}, nil):
		e.Email = &r.cells[email]
	case !known && r.cells[emailVerified] != "":
		leaveOut(email, errors.New("email_verified must be true or false"))
	case r.given[emailVerified]:
		e.Email = new("")
	}
	return e
}

// splitGroups reads a JSON list, a PostgreSQL array, or names with separators between them.
func splitGroups(cell string) (names []string, _ error) {
	if strings.HasPrefix(cell, "[") {
		if json.Unmarshal([]byte(cell), &names) != nil {
			return nil, errors.New(`groups begins with [, and is not a JSON list such as ["staff", "dev"]`)
		}
		return names, nil
	}
	inner, isArray := strings.CutPrefix(cell, "{")
	if isArray {
		cell = strings.ReplaceAll(strings.TrimSuffix(inner, "}"), `"`, "")
	}
	// Splitting cn=admins,ou=guests or "admins, former" would make a member of a group that was never meant.
	if strings.Contains(cell, "=") || isArray && quotedSeparator(inner) {
		return nil, errors.New("groups must be plain names, with no = or comma inside one")
	}
	return strings.FieldsFunc(cell, isSeparator), nil
}

func isSeparator(r rune) bool { return strings.ContainsRune(",;|\n", r) }

func quotedSeparator(array string) bool {
	for i, part := range strings.Split(array, `"`) {
		if i%2 == 1 && strings.ContainsFunc(part, isSeparator) {
			return true
		}
	}
	return false
}
