package importer

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"example.com/mfchf-gateway/internal/invite"
)

const invitesHeader = "username,link"

// Invites is the CSV file to which an import writes invitation links. The database stores only a hash of each
// link, so this file is the only copy. For that reason the importer only ever appends to the file, and writes
// each link to disk before the link starts to work.
type Invites struct {
	path, baseURL string
	// listed holds the usernames for which earlier runs wrote a link to the file.
	listed map[string]bool
	file   *os.File
}

// ReadInvites reads the file of invitation links at path, if the file exists, and changes nothing. It refuses
// a file that an import did not write, because a mistyped path could name the export or the database.
func ReadInvites(path, baseURL string) (*Invites, error) {
	v := &Invites{path: path, baseURL: baseURL, listed: map[string]bool{}}
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return v, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if err := v.read(file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

// read records the usernames that the file of invitation links lists. It takes each username from the query of the
// invitation link and not from the line's first CSV cell, where the name may have been escaped to keep
// spreadsheets from running it as a formula.
func (v *Invites) read(file io.Reader) error {
	in := bufio.NewScanner(file)
	if in.Scan() && in.Text() != invitesHeader {
		return errors.New("the file exists, and does not begin with " + invitesHeader + "; name another")
	}
	for in.Scan() {
		text := in.Text()
		rawQuery := text[strings.LastIndex(text, "?")+1:]
		if query, err := url.ParseQuery(rawQuery); err == nil {
			v.listed[query.Get("username")] = true
		}
	}
	return in.Err()
}

// lists reports whether an earlier run of the import wrote an invitation link for username to v's file. v may be
// nil.
func (v *Invites) lists(username string) bool { return v != nil && v.listed[username] }

// open opens or creates the file of invitation links for appending, and makes it readable only by its owner. open
// writes the header to an empty file, and adds a newline if the last line lacks one.
func (v *Invites) open() (err error) {
	if v.file, err = os.OpenFile(v.path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600); err != nil {
		return err
	}
	info, err := v.file.Stat()
	if err != nil {
		return err
	}
	if err := v.file.Chmod(0o600); err != nil {
		return err
	}
	if info.Size() == 0 {
		return v.write(invitesHeader + "\n")
	}
	last := []byte{0}
	if _, err := v.file.ReadAt(last, info.Size()-1); err != nil {
		return err
	}
	if last[0] == '\n' {
		return nil
	}
	return v.write("\n")
}

func (v *Invites) add(invitations []invite.Link) error {
	var lines strings.Builder
	for _, i := range invitations {
		lines.WriteString(spreadsheetCell(i.Username) + "," + string(i.URL(v.baseURL)) + "\n")
	}
	return v.write(lines.String())
}

func (v *Invites) write(text string) error {
	if _, err := v.file.WriteString(text); err != nil {
		return err
	}
	return v.file.Sync()
}

// spreadsheetCell escapes a username as a CSV cell that a spreadsheet will not run as a formula. It quotes
// more names than encoding/csv would, because many spreadsheets also start a new cell at a semicolon.
func spreadsheetCell(name string) string {
	if strings.IndexAny(name, "=+-@") == 0 {
		name = "'" + name
	}
	if strings.ContainsAny(name, `",;|`) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}
