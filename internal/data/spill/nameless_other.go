//go:build !windows

package spill

import "os"

// createNameless returns a file that ends with its last handle or mapping.
func createNameless(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, "kedge-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
