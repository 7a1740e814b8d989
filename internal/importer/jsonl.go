package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// jsonRows reads the rows of a JSON Lines file, in which each line is a JSON object that describes one
// account.
type jsonRows struct {
	in     *lines
	ignore func(string)
}

func openJSON(in *lines, first line, ignore func(string)) (rowReader, error) {
	if err := recipeError(first.text); err != nil {
		return nil, err
	}
	in.putBack(first)
	return jsonRows{in: in, ignore: ignore}, nil
}

func (j jsonRows) next() (row, error) {
	for {
		l, err := j.in.next()
		if err != nil {
			return row{}, err
		}
		if strings.TrimSpace(l.text) != "" {
			r := row{line: l}
			r.err = j.fill(&r)
			return r, nil
		}
	}
}

// fill parses the row's line as a JSON object, and sets the row's cells from the object's fields.
func (j jsonRows) fill(r *row) error {
	if r.tooLong {
		return errTooLong
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal([]byte(r.text), &fields) != nil {
		return errors.New("the line is not one JSON object")
	}
	names := slices.Sorted(maps.Keys(fields))
	for i, h := range readHeadings(names) {
		raw := fields[names[i]]
		// A JSON string is unquoted. A number, a boolean or a list keeps its JSON text.
		text := string(raw)
		isString := json.Unmarshal(raw, &text) == nil
		isStored := h.rule == nil
		acceptsAnyType := h.column == groups || h.column == emailVerified
		switch {
		case h.canBeIgnored(), h.column == fullName && !isString:
			j.ignore(names[i])
		case isStored && h.column != fullName && r.cells[h.column] != "":
			return fmt.Errorf("%v is given twice", h.column)
		case isStored && !acceptsAnyType && !isString && !isJSONNumber(raw):
			return fmt.Errorf("%v must be a string", h.column)
		case string(raw) == "null":
			r.set(h, "")
		default:
			r.set(h, text)
		}
	}
	return nil
}

func isJSONNumber(raw json.RawMessage) bool { return json.Unmarshal(raw, new(json.Number)) == nil }
