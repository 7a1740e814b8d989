package config

import (
	"strings"

	"example.com/mfchf-gateway/internal/store"
)

// locateDatabase interprets the database setting. A PostgreSQL connection string is returned unchanged,
// and a SQLite path is resolved against folder.
//
// Earlier releases treated a connection string such as "host=… password=…" as a path, and created a SQLite
// file with that name. If such a file exists, it holds the accounts, so locateDatabase returns the file's
// path.
func locateDatabase(folder, text string) string {
	path := resolve(folder, text)
	switch {
	case store.IsPostgres(text) && (strings.Contains(text, "://") || !exists(path)):
		return text
	case store.IsPostgres(path):
		// The ./ prefix stops package store from reading this file name as a connection string.
		return "./" + path
	}
	return path
}

func (s *Service) checkDatabase() error {
	if path := string(s.Database); exists(path) && store.MayHoldSecret(path) {
		s.Warnings.Add("database: it reads like a connection string, " +
			"but a SQLite file has that name, and is kept in use. " +
			"Stop the service, rename the file with its -wal and -shm, and set the new path; " +
			"or move them away to use PostgreSQL. " +
			"Change any password that was in the name")
	}
	return require(s.Database != "", "database: it is empty")
}
