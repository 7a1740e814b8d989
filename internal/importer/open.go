package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A rowReader reads the rows of a CSV or JSON Lines file. Its next method returns io.EOF after the last row.
type rowReader interface{ next() (row, error) }

// maxTitleLines is how many non-empty lines, such as a report's title, may come before the CSV header.
const maxTitleLines = 50

// openRows detects from the content whether r holds CSV or JSON Lines, and returns a reader for its rows.
// ignore is called with the name of each column that the import does not use.
func openRows(r io.Reader, ignore func(name string)) (rowReader, error) {
	in := newLines(r)
	var head []string
	var wholeJSON bool
	for len(head) <= maxTitleLines {
		l, err := in.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		text := strings.TrimSpace(l.text)
		if text == "" {
			continue
		}
		head = append(head, l.text)
		switch {
		case wholeJSON, text == "{", text == "[", strings.HasPrefix(text, "[{"):
			// The file is one JSON document, which cannot be imported. Keep reading, so that the error can
			// name the system that exported it.
			wholeJSON = true
		case strings.HasPrefix(text, "PK\x03\x04"), strings.HasPrefix(text, "\x1f"):
			return nil, errors.New("the file is a workbook or an archive; save it as CSV, or unpack it")
		case strings.HasPrefix(text, "{"):
			return openJSON(in, l, ignore)
		default:
			if table, err := readHeader(in, l, ignore); table != nil || err != nil {
				return table, err
			}
		}
	}

	if err := recipeError(strings.Join(head, "\n")); err != nil {
		return nil, err
	}
	if len(head) == 0 {
		return nil, errors.New("the file is empty")
	}
	if wholeJSON {
		return nil, errors.New("JSON must have one account on each line; an array can be converted with: jq -c '.[]'")
	}
	return nil, fmt.Errorf("no header: "+
		"none of the first %d lines names the columns username and password_hash", maxTitleLines+1)
}

// Count returns the number of rows in a file. If the file cannot be read to its end, Count returns the number so far.
func Count(ctx context.Context, file io.Reader) int {
	rows, err := openRows(file, func(string) {})
	if err != nil {
		return 0
	}
	n := 0
	for ctx.Err() == nil {
		if _, err := rows.next(); err != nil {
			break
		}
		n++
	}
	return n
}
