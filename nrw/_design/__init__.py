"""From a material to a design: reflection loss, shielding, and the thickness to cut."""
