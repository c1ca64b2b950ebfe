# The can of least metal that holds a given volume. Its height is its diameter.

param pi := 4 * atan(1);
param content > 0, default 330;  # ml

var radius >= 0, := 1;  # cm
var height >= 0, := 1;

minimize metal: 2 * pi * radius * (radius + height);
subject to volume: pi * radius^2 * height >= content;
