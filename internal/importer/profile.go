package importer

import (
	"encoding/json"
	"errors"
	"strings"

	"example.com/mfchf-gateway/internal/profile"
)

// edit returns the changes that the row makes to its account's profile: the full name, the groups and the e-mail
// address. An invalid value is reported to leaveOut and omitted, which is safe because leaving a value out cannot
// give the user more access. An address that the old system had not verified is omitted too, because apps may use
// the address to decide which of their own accounts the user gets.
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
	name := &r.cells[fullName]
	if r.given[fullName] && usable(fullName, profile.Edit{Name: name}, nil) {
		e.Name = name
	}
	names, err := splitGroups(r.cells[groups])
	if r.given[groups] && usable(groups, profile.Edit{Groups: &names}, err) {
		e.Groups = &names
	}
	verified, isBool := parseBool(r.cells[emailVerified])
	useEmail := verified && usable(email, profile.Edit{Email: &r.cells[email]}, nil)
	switch {
	case useEmail:
		e.Email = &r.cells[email]
	case !isBool && r.cells[emailVerified] != "":
		leaveOut(email, errors.New("email_verified must be true or false"))
	case r.given[emailVerified]:
		e.Email = new("")
	}
	return e
}

// splitGroups returns the group names in a cell. The cell may hold a JSON list, a PostgreSQL array, or names
// that are separated by commas, semicolons, "|" or newlines.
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
	// Refuse an LDAP name such as cn=admins,ou=guests, and a quoted name such as "admins, former". Splitting
	// either at its comma could put the user in a group, such as admins, that the export did not mean.
	if strings.Contains(cell, "=") || isArray && hasQuotedSeparator(inner) {
		return nil, errors.New("groups must be plain names, with no = or comma inside one")
	}
	return strings.FieldsFunc(cell, isSeparator), nil
}

func isSeparator(r rune) bool { return strings.ContainsRune(",;|\n", r) }

// hasQuotedSeparator reports whether a quoted element of a PostgreSQL array contains a separator, such as a
// comma.
func hasQuotedSeparator(array string) bool {
	for i, part := range strings.Split(array, `"`) {
		if i%2 == 1 && strings.ContainsFunc(part, isSeparator) {
			return true
		}
	}
	return false
}
